# From the project's root: docker build -f deploy/Dockerfile -t predprey-dask .
FROM python:3.13-slim
COPY pyproject.toml README.md LICENSE /source/
COPY predprey_dask /source/predprey_dask
RUN pip install --no-cache-dir "/source[s3]" && useradd --create-home --uid 1000 predprey
USER 1000
WORKDIR /home/predprey
CMD ["predprey", "--help"]
