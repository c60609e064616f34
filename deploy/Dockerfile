# From the root of a clone: docker build --file deploy/Dockerfile --tag quintstore .
FROM python:3.11-slim AS base
# Kernels are compiled for one kind of processor. `x86-64-v3` is faster, if every node has it.
ARG CPU=generic
ENV PATH=/opt/quintstore/bin:$PATH NUMBA_CPU_NAME=$CPU NUMBA_CPU_FEATURES=""

FROM base AS build
COPY . /source
RUN python -m venv /opt/quintstore \
 && pip install --no-cache-dir --constraint /source/constraints.txt '/source[replicas]' \
 && /source/deploy/compile-kernels /opt/quintstore

FROM base
COPY --from=build /opt/quintstore /opt/quintstore
COPY deploy/entrypoint /opt/quintstore/bin/
RUN useradd --uid 10001 --no-create-home quintstore && install --directory --owner 10001 /data
USER 10001:10001
ENV QUINTSTORE_HOST=0.0.0.0
VOLUME /data
EXPOSE 7070-7075
ENTRYPOINT ["entrypoint"]
CMD ["serve", "--data", "/data/store"]
