FROM python:3.12-slim

# rasterio's wheel links to it, and the slim image has none.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/*

COPY pyproject.toml README.md LICENSE /source/
COPY nodes /source/nodes
COPY protocols /source/protocols
COPY emulator /source/emulator
RUN pip install --no-cache-dir "/source[geo]" \
    && python -c "import rasterio" \
    && useradd --create-home --uid 1000 wsn \
    && install -d -o wsn -g wsn /home/wsn/runs

USER wsn
WORKDIR /home/wsn
# Numba cannot write its cache beside code that root installed.
ENV NUMBA_CACHE_DIR=/home/wsn/.cache/numba RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
RUN emulate --backend local --protocol lodico --nodes 10 \
    && emulate --backend local --protocol coop \
    && emulate --backend local --protocol beacon --nodes 10 --mac csma --energy
CMD ["emulate", "--help"]
