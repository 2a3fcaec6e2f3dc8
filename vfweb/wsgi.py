"""The WSGI application, with all that is slow to load done before the server forks."""

import os

from django.core.wsgi import get_wsgi_application
from django.urls import get_resolver

from frontend.figures.screen import screen_figures

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "vfweb.settings")
application = get_wsgi_application()
get_resolver().check()
screen_figures()
