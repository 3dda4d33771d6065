# Any image will do that has Python 3.11 to 3.14 with pip, and apt-get or else libexpat.
ARG BASE=python:3.12-slim
FROM ${BASE}

# Numba cannot write its cache beside code that root installed. Another user id has no home folder.
ENV HOME=/home/wsn NUMBA_CACHE_DIR=/home/wsn/.cache/numba MPLCONFIGDIR=/home/wsn/.cache/matplotlib \
    RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
WORKDIR /home/wsn
CMD ["emulate", "--help"]

# rasterio's wheel links to it, and the slim image has none.
RUN ldconfig -p | grep -q libexpat.so.1 \
    || (apt-get update \
        && apt-get install --yes --no-install-recommends libexpat1 \
        && rm -rf /var/lib/apt/lists/*)

# The usual machine code is compiled now, and any user id may add to it.
COPY . /source
RUN set -e; \
    pip install --no-cache-dir "/source[geo,mqtt]"; \
    python -c "import rasterio"; \
    emulate --backend local --protocol beacon --nodes 10 --mac csma --energy & \
    emulate --backend local --protocol lodico --nodes 10; \
    emulate --backend local --protocol coop; \
    wait $!; \
    useradd --uid 1000 wsn; \
    mkdir runs; \
    chown -R wsn:wsn /home/wsn; \
    chmod -R a+rwX /home/wsn
USER wsn
