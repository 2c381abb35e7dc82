# Not run. From the top of the repository: docker build -f docker/kuberay/Dockerfile -t linewatch-cluster .
FROM python:3.12-slim
COPY . /source
RUN pip install --no-cache-dir '/source[cluster]' && rm -r /source \
    && useradd --uid 10001 --user-group --create-home linewatch \
    # With this file, Ray's head does not ask the clouds' metadata addresses where it runs.
    && echo '{}' > /home/linewatch/ray_bootstrap_config.yaml
ENV HOME=/home/linewatch \
    OPENBLAS_NUM_THREADS=1 \
    RAY_USAGE_STATS_ENABLED=0 \
    RAY_worker_niceness=0 \
    RAY_AUTH_MODE=token \
    RAY_health_check_period_ms=1000 \
    RAY_health_check_timeout_ms=3000
USER 10001:10001
WORKDIR /home/linewatch
# Compile the detectors now, or each new pod would do so while its partitions wait.
RUN python -c 'from monitor.engine import warm_up; warm_up()'
