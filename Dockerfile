FROM python:3.12-slim AS build
WORKDIR /source
COPY requirements/build.txt requirements/
RUN pip install --no-cache-dir --require-hashes -r requirements/build.txt
COPY pyproject.toml README.md LICENSE ./
COPY api_schemas api_schemas
COPY service service
COPY storage storage
COPY tiltwise tiltwise
COPY worker worker
RUN python -m hatchling build -t wheel

FROM python:3.12-slim
# For arm names in Chinese, Japanese or Korean in PNG and PDF figures.
RUN apt-get update && apt-get install -y --no-install-recommends fonts-wqy-microhei \
    && rm -rf /var/lib/apt/lists/*
COPY requirements/runtime.txt /tmp/
RUN pip install --no-cache-dir --require-hashes -r /tmp/runtime.txt
COPY --from=build /source/dist /tmp/dist
RUN pip install --no-cache-dir --no-deps /tmp/dist/*.whl
RUN useradd --create-home --uid 10001 tiltwise
USER 10001
WORKDIR /home/tiltwise
ENV NUMBA_CACHE_DIR=/home/tiltwise/kernels TILTWISE_LISTEN_HOST=0.0.0.0
# The kernels suit the processor that builds the image. On another, a worker compiles as it starts.
RUN python -m worker compile
EXPOSE 8000
CMD ["tiltwise", "api"]
