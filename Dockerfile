# Any Debian-based image with Python 3.11 or later, its venv module and its headers.
ARG BASE=python:3.13-slim

FROM ${BASE} AS build
RUN apt-get update && apt-get install -y --no-install-recommends gcc libc6-dev
WORKDIR /src
COPY pyproject.toml setup.py MANIFEST.in README.md LICENSE ./
COPY protocol protocol
COPY server server
COPY client client
RUN python3 -m venv /opt/tradepit \
 && /opt/tradepit/bin/pip install --no-cache-dir '.[cluster]' \
 && /opt/tradepit/bin/tradepit --version | grep 'is compiled'

FROM ${BASE}
RUN useradd --uid 9000 --no-create-home tradepit && install -d -o tradepit /data
COPY --from=build /opt/tradepit /opt/tradepit
ENV PATH=/opt/tradepit/bin:/usr/local/bin:/usr/bin:/bin
USER tradepit
EXPOSE 9000 9080
# With another --port, set TRADEPIT_HEALTH_PORT to it.
COPY docker/health.py /opt/tradepit/health.py
HEALTHCHECK --interval=5s --timeout=5s --start-period=60s CMD ["python3", "/opt/tradepit/health.py"]
ENTRYPOINT ["tradepit"]
CMD ["serve", "--host", "0.0.0.0", "--open"]
