"""Django settings. All that varies comes from the environment: see docs/operations.md."""

import os
import secrets
from importlib.util import find_spec
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import click
import django_stubs_ext
from django.core.exceptions import ImproperlyConfigured
from psycopg import ProgrammingError
from psycopg.conninfo import conninfo_to_dict

from vfweb.servers import broker_url
from vfweb.servers.folder import DataFolder

django_stubs_ext.monkeypatch()
_folder = DataFolder.find()
_COUNT = click.IntRange(0)
_LOG_LEVEL = click.Choice(["DEBUG", "INFO", "WARNING", "ERROR"], case_sensitive=False)


def _package_folder(name: str) -> Path:
    spec = find_spec(name)
    assert spec and spec.origin
    return Path(spec.origin).parent


def _setting(name: str, default: Any = "", kind: click.ParamType = click.STRING) -> Any:
    """An empty variable counts as unset, since Compose passes those that way."""
    try:
        return kind(text) if (text := os.environ.get(name)) else default
    except click.BadParameter as error:
        raise ImproperlyConfigured(f"{name}: {error.message}") from None


def _database(url: str) -> dict[str, Any]:
    try:
        options = conninfo_to_dict(url)
    except ProgrammingError:
        raise ImproperlyConfigured("DATABASE_URL is not a postgresql:// address.") from None
    names = {
        "NAME": "dbname",
        "USER": "user",
        "PASSWORD": "password",
        "HOST": "host",
        "PORT": "port",
    }
    return {
        "ENGINE": "django.db.backends.postgresql",
        **{setting: options.pop(option, "") for setting, option in names.items()},
        # Django's cursors bind values themselves, so only `runs.results` prepares statements.
        "OPTIONS": {"connect_timeout": 5, "prepare_threshold": 2, **options},
        "CONN_MAX_AGE": 600,
        "CONN_HEALTH_CHECKS": True,
    }


# Ours
LIBRARY_DIR = Path(_library).resolve() if (_library := _setting("VFWEB_LIBRARY")) else None
SCRATCH_DIR = _folder.scratch
PHYSIONET_URL = _setting("VFWEB_PHYSIONET_URL", "https://physionet.org")
API_REQUESTS_A_MINUTE = _setting("VFWEB_API_RATE", 1200, _COUNT)
DATABASE_URL = _setting("DATABASE_URL") or _folder.database_url()
REDIS_URL = _setting("REDIS_URL") or _folder.redis_url()
BROKER_ADDRESS, BROKER_TLS = broker_url.for_celery(REDIS_URL)
WORKER_TIMEOUT_S = _setting("VFWEB_WORKER_TIMEOUT", 60, _COUNT) or 60
WEB_PROCESSES = _setting("VFWEB_WEB_PROCESSES", min(4, os.cpu_count() or 1), click.IntRange(1))

SECRET_KEY = _setting("VFWEB_SECRET_KEY") or _folder.secret_key() or secrets.token_urlsafe(50)
DEBUG = False
ROOT_URLCONF = "vfweb.urls"
USE_I18N = False
TIME_ZONE = "UTC"
DEFAULT_AUTO_FIELD = "django.db.models.BigAutoField"
DATABASES = {"default": _database(DATABASE_URL)}
CACHES = {
    "default": {
        "BACKEND": "django.core.cache.backends.redis.RedisCache",
        "LOCATION": [broker_url.for_redis(REDIS_URL)],
        "KEY_PREFIX": "vfweb",
        "OPTIONS": {"socket_timeout": 1, "socket_connect_timeout": 1},
    }
}

INSTALLED_APPS = [
    "django.contrib.admin.apps.SimpleAdminConfig",
    "django.contrib.auth",
    "django.contrib.contenttypes",
    "django.contrib.sessions",
    "django.contrib.messages",
    "django.contrib.staticfiles",
    "axes",
    "knox",
    "pgtrigger",
    "rest_framework",
    "django_filters",
    "drf_spectacular",
    "drf_spectacular_sidecar",
    "vfweb.accounts",
    "vfweb.cleanup",
    "vfweb.records",
    "vfweb.runs",
    "vfweb.review",
    "vfweb.audit",
    "vfweb.pages",
]
MIDDLEWARE = [
    "vfweb.core.proxies.HealthProbeMiddleware",
    "django.middleware.security.SecurityMiddleware",
    "csp.middleware.CSPMiddleware",
    "whitenoise.middleware.WhiteNoiseMiddleware",
    "django.contrib.sessions.middleware.SessionMiddleware",
    "django.middleware.common.CommonMiddleware",
    "django.middleware.csrf.CsrfViewMiddleware",
    "django.contrib.auth.middleware.AuthenticationMiddleware",
    "django.contrib.auth.middleware.LoginRequiredMiddleware",
    "django.contrib.messages.middleware.MessageMiddleware",
    "django.middleware.clickjacking.XFrameOptionsMiddleware",
    "vfweb.audit.middleware.AccessLogMiddleware",
    "vfweb.pages.errors.RefusalMiddleware",
    "axes.middleware.AxesMiddleware",
]
TEMPLATES = [
    {
        "BACKEND": "django.template.backends.django.DjangoTemplates",
        "DIRS": [_package_folder("frontend") / "templates"],
        "APP_DIRS": True,
        "OPTIONS": {
            "builtins": ["frontend.filters", "django.templatetags.static"],
            "context_processors": [
                "django.template.context_processors.request",
                "django.contrib.auth.context_processors.auth",
                "django.contrib.messages.context_processors.messages",
                "vfweb.pages.erasures.unfinished_erasures",
            ],
        },
    }
]

# Files. Static ones are served straight from their packages, so there is no collection step.
STATIC_URL = "/static/"
STATICFILES_DIRS = [
    _package_folder("frontend") / "static",
    ("bokeh", _package_folder("bokeh") / "server" / "static" / "js"),
]
WHITENOISE_USE_FINDERS = True
WHITENOISE_MAX_AGE = 0
STORAGES: dict[str, dict[str, Any]] = {
    "default": {
        "BACKEND": "vfweb.core.storage.WholeFileStorage",
        "OPTIONS": {"location": _folder.files},
    },
    "staticfiles": {"BACKEND": "django.contrib.staticfiles.storage.StaticFilesStorage"},
}
if _bucket := _setting("VFWEB_S3_BUCKET"):
    if not find_spec("storages"):
        raise ImproperlyConfigured("VFWEB_S3_BUCKET needs vfweb installed with its [s3] extra.")
    STORAGES["default"] = {
        "BACKEND": "vfweb.core.s3.BucketStorage",
        "OPTIONS": {
            "bucket_name": _bucket,
            "endpoint_url": _setting("VFWEB_S3_ENDPOINT", None),
        },
    }
# The API writes uploads to the scratch folder itself. Nothing may spill into the system's.
FILE_UPLOAD_HANDLERS = ["django.core.files.uploadhandler.MemoryFileUploadHandler"]
DATA_UPLOAD_MAX_NUMBER_FILES = 20_000
DATA_UPLOAD_MAX_NUMBER_FIELDS = 50_000
DATA_UPLOAD_MAX_MEMORY_SIZE = 1 << 24

# Sign-in
AUTH_USER_MODEL = "accounts.User"
AUTHENTICATION_BACKENDS = [
    "axes.backends.AxesStandaloneBackend",
    "django.contrib.auth.backends.ModelBackend",
]
AUTH_PASSWORD_VALIDATORS = [
    {"NAME": f"django.contrib.auth.password_validation.{name}Validator"}
    for name in ("MinimumLength", "CommonPassword", "NumericPassword")
]
LOGIN_URL = LOGOUT_REDIRECT_URL = "login"
LOGIN_REDIRECT_URL = "home"
AXES_FAILURE_LIMIT = 5
AXES_COOLOFF_TIME = 5 / 60  # hours
AXES_LOCKOUT_PARAMETERS = [["username", "ip_address"]]
AXES_CLIENT_IP_CALLABLE = "vfweb.core.proxies.client_address"
AXES_RESET_ON_SUCCESS = True
AXES_RESET_COOL_OFF_ON_FAILURE_DURING_LOCKOUT = False
AXES_LOCKOUT_TEMPLATE = "accounts/locked.html"
AXES_DISABLE_ACCESS_LOG = True
AXES_VERBOSE = False
REST_KNOX = {"TOKEN_TTL": None}

# Bokeh writes styles into the page, so those alone may be inline.
CONTENT_SECURITY_POLICY = {
    "DIRECTIVES": {
        "default-src": ["'none'"],
        "script-src": ["'self'"],
        "style-src": ["'self'", "'unsafe-inline'"],
        "img-src": ["'self'", "data:"],
        "connect-src": ["'self'"],
        "form-action": ["'self'"],
        "frame-ancestors": ["'none'"],
        "base-uri": ["'none'"],
    }
}
ALLOWED_HOSTS = ["localhost", "127.0.0.1", "[::1]"]
if (_public := urlsplit(_setting("VFWEB_PUBLIC_URL"))).hostname:
    ALLOWED_HOSTS.append(_public.hostname)
    CSRF_TRUSTED_ORIGINS = [f"{_public.scheme}://{_public.netloc}"]
if _public.scheme == "https":
    SECURE_PROXY_SSL_HEADER = ("HTTP_X_FORWARDED_PROTO", "https")
    SECURE_SSL_REDIRECT = SESSION_COOKIE_SECURE = CSRF_COOKIE_SECURE = True
    SECURE_REDIRECT_EXEMPT = [r"^health/"]
    SECURE_HSTS_SECONDS = _setting("VFWEB_HSTS_SECONDS", 365 * 24 * 3600, _COUNT)
    SECURE_HSTS_INCLUDE_SUBDOMAINS = _setting("VFWEB_HSTS_SUBDOMAINS", True, click.BOOL)
    # Browsers' preload lists take only sites that include their subdomains.
    SECURE_HSTS_PRELOAD = _setting("VFWEB_HSTS_PRELOAD", SECURE_HSTS_INCLUDE_SUBDOMAINS, click.BOOL)
    # These warn of less HSTS than the default, which only the operator can have chosen.
    SILENCED_SYSTEM_CHECKS = ["security.W004", "security.W005", "security.W021"]

REST_FRAMEWORK = {
    "DEFAULT_AUTHENTICATION_CLASSES": [
        "vfweb.api.authentication.TokenAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "DEFAULT_PERMISSION_CLASSES": ["rest_framework.permissions.IsAuthenticated"],
    "DEFAULT_THROTTLE_CLASSES": ["vfweb.api.throttling.UserRateThrottle"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_PARSER_CLASSES": ["rest_framework.parsers.JSONParser"],
    "DEFAULT_METADATA_CLASS": None,
    "DEFAULT_SCHEMA_CLASS": "drf_spectacular.openapi.AutoSchema",
    "EXCEPTION_HANDLER": "vfweb.api.errors.exception_handler",
    "URL_FORMAT_OVERRIDE": None,
    "NUM_PROXIES": _setting("VFWEB_TRUSTED_PROXIES", 0, _COUNT),
}
SPECTACULAR_SETTINGS = {
    "TITLE": "vfweb",
    "VERSION": "1",
    "DESCRIPTION": "Submit ECG records, read what VF detectors make of them, and review the "
    "disagreements. A research tool, not a medical device.",
    "SERVE_INCLUDE_SCHEMA": False,
    "SERVE_PERMISSIONS": ["rest_framework.permissions.IsAuthenticated"],
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "COMPONENT_SPLIT_REQUEST": True,
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "SWAGGER_UI_SETTINGS": {"deepLinking": True, "validatorUrl": None},
    "POSTPROCESSING_HOOKS": ["vfweb.api.errors.add_to_schema"],
}

LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"()": "vfweb.core.logs.DiscreetFormatter"}},
    "handlers": {"console": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "root": {"handlers": ["console"], "level": "WARNING"},
    "loggers": {
        "vfweb": {"level": _setting("VFWEB_LOG_LEVEL", "INFO", _LOG_LEVEL)},
        "django": {"level": "ERROR", "handlers": []},
        "axes": {"level": "ERROR"},
    },
}
