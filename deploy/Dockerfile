# Builds gcaa from source, so the host needs nothing but Docker.
ARG BUILDER=rust:1.95-bookworm

FROM ${BUILDER} AS build
WORKDIR /source
COPY Cargo.toml Cargo.lock build.rs README.md ./
COPY benches benches
COPY proto proto
COPY src src
COPY scripts/build-static.sh scripts/
RUN sh scripts/build-static.sh

FROM scratch
COPY --from=build /source/deploy/bin/gcaa /usr/local/bin/gcaa
COPY --chown=65532:65532 deploy/state.txt /state/README
ENV PATH=/usr/local/bin
USER 65532:65532
ENTRYPOINT ["gcaa"]
