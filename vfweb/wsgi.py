"""The WSGI application, with all that is slow to load done before the server forks."""

import os
from importlib import import_module

import numpy as np
from django.core.wsgi import get_wsgi_application
from django.urls import get_resolver

from analysis.detectors import explain, lk_trace, phase_space
from analysis.display import DisplayFilters
from analysis.signal import Signal
from frontend.figures.screen_plots import screen_figures

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "vfweb.settings")
application = get_wsgi_application()
get_resolver().check()
import_module("vfweb.celery")
screen_figures()
_wave = Signal.from_array(np.sin(np.arange(3600) / 12), 360)
lk_trace(_wave, 0, 1)
phase_space(_wave, 8)
explain([_wave], 8)
DisplayFilters(wander=True).apply(_wave).read(0, 10)
