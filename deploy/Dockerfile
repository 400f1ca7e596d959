# From the top of a checkout:
#   docker build -f deploy/Dockerfile -t shuffle-operator .
#   docker run --rm shuffle-operator demo
#   docker run -d --network host --read-only --tmpfs /tmp --cap-drop ALL --stop-timeout 90 \
#     -v /etc/shuffle-operator:/etc/shuffle-operator:ro -v shuffle-operator:/var/lib/shuffle-operator shuffle-operator
ARG BASE=node:22-bookworm-slim

FROM ${BASE} AS build
WORKDIR /build
COPY package.json package-lock.json ./
RUN npm ci --ignore-scripts
COPY tsconfig.json tsconfig.build.json ./
COPY src src
COPY deploy/bundle.ts deploy/bundle-cleaner.ts deploy/bundle-command.ts deploy/
RUN npm run build && npm prune --omit=dev --ignore-scripts

FROM ${BASE}
# tini reaps the orphaned child processes of git.
RUN apt-get update \
  && apt-get install -y --no-install-recommends ca-certificates git openssh-client tini \
  && rm -rf /var/lib/apt/lists/* \
  && install -d -o node -g node -m 700 /var/lib/shuffle-operator \
  && ln -s /opt/shuffle-operator/dist/cli/main.js /usr/local/bin/shuffle-operator
WORKDIR /opt/shuffle-operator
COPY --from=build /build/package.json ./
COPY --from=build /build/node_modules node_modules
COPY --from=build /build/dist dist
COPY descriptors descriptors
ENV STATE_DIRECTORY=/var/lib/shuffle-operator
USER node
ENTRYPOINT ["tini", "--", "shuffle-operator"]
CMD ["run", "--config", "/etc/shuffle-operator/config.json"]
