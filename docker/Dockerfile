FROM python:3.11-slim-bookworm

WORKDIR /src
COPY pyproject.toml requirements.txt README.md ./
COPY analysis analysis
COPY frontend frontend
COPY vfweb vfweb
RUN pip install --no-cache-dir --constraint requirements.txt ".[s3]"
# For backup and restore: conda-forge's client, which has TLS and is as new as the server.
ENV VFWEB_CACHE_DIR=/opt/vfweb
RUN python -c "from vfweb.servers import binaries as b; b.postgres_client('pg_dump', b.DEFAULT_POSTGRES)"
RUN useradd --create-home --uid 10001 vfweb && install -d -o vfweb -m 700 /data

USER vfweb
WORKDIR /home/vfweb
ENV VFWEB_DATA_DIR=/data
# Compiles the detectors now, so that no container has to.
RUN python -c "from analysis.detectors import warm_up; warm_up()"

EXPOSE 8000
CMD ["vfweb", "web", "--host", "0.0.0.0"]
