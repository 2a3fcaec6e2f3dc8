"""Train one network of `analysis.learning.network` with PyTorch."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils.fusion import fuse_conv_bn_eval

from analysis.learning import network
from analysis.learning.store import Arrays
from analysis.learning.training.augment import Examples
from analysis.learning.training.crops import Source

BATCH = 64
HIDDEN = 32
LEARNING_RATE = 4e-3
WEIGHT_DECAY = 0.02


class Network(nn.Module):
    """From a row of samples for each window to its log-odds."""

    def __init__(self) -> None:
        super().__init__()
        widths = [1, *(layer.width for layer in network.LAYERS)]
        # Channels-last 2-D convolutions are several times faster on a CPU than 1-D ones.
        self.convs = nn.ModuleList(
            nn.Conv2d(before, layer.width, (1, layer.kernel), (1, layer.stride), bias=False)
            for before, layer in zip(widths, network.LAYERS, strict=False)
        )
        self.norms = nn.ModuleList(nn.BatchNorm2d(width) for width in widths[1:])
        self.attention = nn.Linear(widths[-1], 1)
        self.hidden = nn.Linear((len(network.SPANS) + 1) * widths[-1], HIDDEN)
        self.out = nn.Linear(HIDDEN, 1)
        self.to(memory_format=torch.channels_last)

    def forward(self, samples: Tensor) -> Tensor:
        used = network.frame_reach() + (network.WINDOW_FRAMES - 1) * network.FRAME
        x = samples[:, None, -used:, None].contiguous().permute(0, 3, 1, 2)
        with torch.autocast("cpu", enabled=self.training and _has_bfloat16()):
            for layer, conv, norm in zip(network.LAYERS, self.convs, self.norms, strict=True):
                x = conv(x)
                x = norm(functional.max_pool2d(x, (1, layer.pool)) if layer.pool > 1 else x).relu()
        frames = x[:, :, 0].transpose(1, 2).float()
        limit = network.ATTENTION_LIMIT
        attention = (limit * torch.tanh(self.attention(frames) / limit)).softmax(1)
        means = [frames[:, -span:].mean(1) for span in network.SPANS]
        pooled = torch.cat([*means, (attention * frames).sum(1)], 1)
        return self.out(self.hidden(pooled).relu())[:, 0]

    def export(self) -> Arrays:
        """With each normalisation folded into its convolution."""
        self.eval()
        tensors = {}
        for number, (conv, norm) in enumerate(zip(self.convs, self.norms, strict=True)):
            fused = fuse_conv_bn_eval(conv, norm)
            tensors[f"conv{number}"] = fused.weight[:, :, 0].permute(2, 1, 0).flatten(0, 1)
            tensors[f"conv{number}_bias"] = fused.bias
        for name in ("attention", "hidden", "out"):
            dense = getattr(self, name)
            tensors[name], tensors[f"{name}_bias"] = dense.weight.T, dense.bias
        return {name: each.detach().numpy().copy() for name, each in tensors.items()}


def fit_network(sources: Sequence[Source], seed: Sequence[int], steps: int) -> Arrays:
    """Train for a fixed number of steps. Nothing is validated, so nothing held out is looked at."""
    rng = np.random.default_rng(seed)
    torch.manual_seed(int(rng.integers(1 << 31)))
    torch.set_num_threads(1)
    examples, model = Examples(sources, rng), Network()
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, steps, pct_start=0.2)
    for _ in range(steps):
        samples, vf = map(torch.from_numpy, examples.batch(BATCH))
        loss = functional.binary_cross_entropy_with_logits(model(samples), vf.float())
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        # A normalisation can be folded in ahead of the pooling only while it keeps the order.
        for norm in model.norms:
            norm.weight.data.clamp_(min=0)
    return {name: each.astype(np.float16) for name, each in model.export().items()}


def _has_bfloat16() -> bool:
    return bool(torch.cpu.get_capabilities().get("avx512_bf16"))
