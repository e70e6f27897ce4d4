# One image for scheduler, workers and client, so that all three run the same whalepower.
# From the repository's root:  docker build -f deploy/Dockerfile -t whalepower .

FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY app app
COPY core core
COPY kernels kernels
COPY catalyst_etl catalyst_etl
COPY sweeps sweeps
RUN python -m venv /opt/whalepower \
    && /opt/whalepower/bin/pip install --no-cache-dir -c constraints.txt ".[s3]"

FROM python:3.11-slim
COPY --from=build /opt/whalepower /opt/whalepower
RUN useradd --uid 1000 --user-group whalepower && install -d -o 1000 -g 1000 /sweeps
# The root file system is mounted read-only, so caches go to /tmp. Dask supplies the parallelism.
ENV PATH=/opt/whalepower/bin:$PATH \
    HOME=/tmp \
    NUMBA_CACHE_DIR=/tmp/numba \
    OMP_NUM_THREADS=1 \
    OPENBLAS_NUM_THREADS=1
USER 1000:1000
WORKDIR /sweeps
CMD ["whalepower", "--help"]
