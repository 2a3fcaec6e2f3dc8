"""Train the network of `analysis.learning.network` with PyTorch."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional
from torch.nn.utils.fusion import fuse_conv_bn_eval

from analysis.detectors.core.primitives import Floats
from analysis.learning import network
from analysis.learning.store import Arrays
from analysis.learning.training.augment import Examples, Source
from analysis.learning.training.calibration import platt

BATCH = 48
HIDDEN = 48
LEARNING_RATE = 6e-3
WEIGHT_DECAY = 0.1
DROPOUT = 0.1
SMOOTHING = 0.005
# The input channels that each member sees. The sharp one tells faint leads and asystole from VF,
# but a network that leans on it is misled by leads whose beats are blunt.
MEMBERS = (1.0, 0.0), (1.0, 1.0)


class Member(nn.Module):
    """Scores every frame that has a whole window before it."""

    def __init__(self, channels: Sequence[float]) -> None:
        super().__init__()
        self.mask = torch.tensor(channels).repeat(network.LAYERS[0].kernel)
        self.convs, self.norms = nn.ModuleList(), nn.ModuleList()
        first, *rest = network.LAYERS
        # Channels-last 2-D convolutions are several times faster on a CPU than 1-D ones.
        self.convs.append(nn.Conv2d(first.kernel * network.CHANNELS, first.width, 1, bias=False))
        for before, layer in zip(network.LAYERS, rest, strict=False):
            shape = (1, layer.kernel), (1, layer.stride), 0, (1, layer.dilation)
            self.convs.append(nn.Conv2d(before.width, layer.width, *shape, bias=False))
        self.norms.extend(nn.BatchNorm2d(layer.width) for layer in network.LAYERS)
        recent = len(network.RECENT)
        self.hidden = nn.Linear((recent + 3) * network.LAYERS[-1].width + recent, HIDDEN)
        self.out = nn.Linear(HIDDEN, 1)
        self.to(memory_format=torch.channels_last)

    def forward(self, samples: Tensor, sizes: Tensor) -> Tensor:
        first = network.LAYERS[0]
        patch, hop = first.kernel * network.CHANNELS, first.stride * network.CHANNELS
        x = samples.flatten(1).unfold(1, patch, hop) * self.mask
        x = x.contiguous()[:, None].permute(0, 3, 1, 2)
        for layer, conv, norm in zip(network.LAYERS, self.convs, self.norms, strict=True):
            y = norm(conv(x))
            if layer.pool > 1:
                y = functional.max_pool2d(y, (1, layer.pool))
            y = y.relu()
            x = y + x[..., -y.shape[-1] :] if layer.residual else y
        x = functional.dropout2d(x, DROPOUT, self.training)
        whole = network.window_frames()
        largest = functional.max_pool2d(x, (1, whole), 1)[:, :, 0].transpose(1, 2)
        frames = x[:, :, 0].transpose(1, 2)
        ages = torch.arange(whole - 1, frames.shape[1])[:, None] - torch.arange(frames.shape[1])
        spans = [((ages >= 0) & (ages < n)) / n for n in (*network.RECENT, whole)]
        with torch.autocast("cpu", enabled=False):
            *recent, usual = (sizes @ span.T for span in spans)
            ratios = torch.log(torch.stack(recent, 2) / usual[..., None] + network.SIZE_FLOOR)
        weighted = (spans[-1] * sizes[:, None] / usual[..., None]) @ frames
        means = [span @ frames for span in spans]
        pooled = torch.cat([*means, largest, weighted, ratios.to(frames.dtype)], 2)
        return self.out(self.hidden(pooled).relu())[..., 0]

    def export(self) -> Arrays:
        """With each normalisation folded into its convolution."""
        self.eval()
        tensors = {}
        for number, (conv, norm) in enumerate(zip(self.convs, self.norms, strict=True)):
            fused = fuse_conv_bn_eval(conv, norm)
            tensors[f"conv{number}"] = fused.weight[:, :, 0].permute(2, 1, 0).flatten(0, 1)
            tensors[f"conv{number}_bias"] = fused.bias
        tensors["conv0"] = tensors["conv0"] * self.mask[:, None]
        for name, dense in (("hidden", self.hidden), ("out", self.out)):
            tensors[name], tensors[f"{name}_bias"] = dense.weight.T, dense.bias
        return {name: each.detach().numpy().copy() for name, each in tensors.items()}


class Network(nn.Module):
    """Gives each member's log-odds, along the first axis."""

    def __init__(self) -> None:
        super().__init__()
        self.members = nn.ModuleList(Member(channels) for channels in MEMBERS)

    def forward(self, samples: Tensor, sizes: Tensor) -> Tensor:
        return torch.stack([member(samples, sizes) for member in self.members])

    def export(self) -> Arrays:
        members = [member.export() for member in self.members]
        return {name: np.stack([each[name] for each in members]) for name in members[0]}


def fit_cnn(sources: Sequence[Source], seed: Sequence[int], steps: int) -> Arrays:
    """Train for a fixed number of steps. Nothing is validated, so nothing held out is looked at."""
    rng = np.random.default_rng(seed)
    torch.manual_seed(int(rng.integers(1 << 31)))
    torch.set_num_threads(1)
    examples, model = Examples(sources, rng), Network()
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, steps, pct_start=0.15)
    for _ in range(steps):
        samples, sizes, target, weight = map(torch.from_numpy, examples.batch(BATCH))
        with torch.autocast("cpu", enabled=_has_bfloat16()):
            log_odds = model(samples, sizes)
        target = target * (1 - 2 * SMOOTHING) + SMOOTHING
        # Each member has its own loss, so that neither learns to make up for the other.
        target = target.expand_as(log_odds)
        loss = functional.binary_cross_entropy_with_logits(log_odds.float(), target, weight)
        optimiser.zero_grad()
        loss.backward()
        nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimiser.step()
        schedule.step()
    weights = {name: each.astype(np.float16) for name, each in model.export().items()}
    return weights | {"calibration": _calibration(model, examples, steps // 20)}


@torch.no_grad()
def _calibration(model: Network, examples: Examples, batches: int) -> Floats:
    """On fresh distortions of the training leads. Undistorted, they are too easy to be a guide."""
    model.eval()
    scored = []
    for _ in range(batches):
        samples, sizes, target, weight = examples.batch(BATCH)
        raw = model(torch.from_numpy(samples), torch.from_numpy(sizes)).mean(0).numpy()
        scored.append(np.stack([raw, target, weight]).reshape(3, -1))
    raw, target, weight = np.concatenate(scored, axis=1)
    return platt(raw, target > 0, weight)


def _has_bfloat16() -> bool:
    return bool(torch.cpu.get_capabilities().get("avx512_bf16"))
