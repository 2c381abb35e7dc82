# From the top of the repository: docker build -f docker/Dockerfile -t linewatch .
FROM python:3.12-slim AS build
COPY . /source
RUN python -m venv /opt/linewatch && /opt/linewatch/bin/pip install --no-cache-dir /source

FROM python:3.12-slim
RUN useradd --uid 10001 --user-group --no-create-home linewatch \
    && install -d -o linewatch -g linewatch /var/lib/linewatch
COPY --from=build /opt/linewatch /opt/linewatch
# Numba cannot write beside the source. In the volume, its kernels are compiled only once.
ENV PATH=/opt/linewatch/bin:$PATH \
    NUMBA_CACHE_DIR=/var/lib/linewatch/kernels \
    HOME=/tmp
USER 10001:10001
WORKDIR /var/lib/linewatch
VOLUME /var/lib/linewatch
EXPOSE 8080
HEALTHCHECK --start-period=2m \
    CMD ["python", "-c", "import urllib.request as web; web.urlopen('http://127.0.0.1:8080/healthz', timeout=10)"]
ENTRYPOINT ["linewatch"]
CMD ["run", "/etc/linewatch/line.toml"]
