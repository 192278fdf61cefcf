# The image needs `python` (3.11 or later) and pip. One without glibc, such as Alpine, also needs C
# and C++ compilers, as not every dependency has a wheel for it.
ARG ETDGT_BASE_IMAGE=python:3.13-slim
FROM ${ETDGT_BASE_IMAGE}

# pandapower or pypsa, for a case that is such a network.
ARG ETDGT_EXTRA=

COPY . /src

# The run proves the image. It also leaves bytecode for just the modules that are used, which a
# container could not write later.
RUN python -m pip install --no-cache-dir --no-compile --root-user-action=ignore \
        "/src${ETDGT_EXTRA:+[$ETDGT_EXTRA]}" \
    && etdgt run ieee14 --json >/dev/null \
    && etdgt node --help >/dev/null \
    && install -d -m 700 /root \
    && install -d -o 10001 -g 10001 /runs \
    && install -m 644 /src/docker/entrypoint.py /entrypoint.py

USER 10001:10001
ENTRYPOINT ["python", "-I", "/entrypoint.py"]
CMD ["--help"]
