ARG BASE=python:3.12-slim-bookworm

# hadolint ignore=DL3006
FROM ${BASE} AS build
ENV PATH=/opt/venv/bin:$PATH
WORKDIR /src
COPY pyproject.toml requirements.lock README.md ./
COPY app app
COPY core core
COPY schemas schemas
RUN python3 -m venv /opt/venv && pip install --no-cache-dir --constraint requirements.lock .
WORKDIR /
COPY docker/entrypoint /opt/venv/bin/entrypoint
RUN NUMBA_CACHE_DIR=/opt/kernels entrypoint python -c "import core; core.warm_up()" \
    && chmod -R a+rX /opt/kernels

# hadolint ignore=DL3006
FROM ${BASE}
RUN useradd --no-log-init --uid 10001 pricer && install -d -o pricer -g 0 -m 770 /data
COPY --from=build /opt/venv /opt/venv
COPY --from=build /opt/kernels /opt/kernels
ENV PATH=/opt/venv/bin:$PATH FBSDE_DATA_DIR=/data
USER 10001
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=300s \
    CMD ["python", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/readyz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["entrypoint"]
CMD ["fbsde-pricer", "serve", "--host", "0.0.0.0"]
