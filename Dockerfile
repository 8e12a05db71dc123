FROM docker.io/library/node:24-bookworm-slim AS build
WORKDIR /weir
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts --no-audit --no-fund
COPY tsconfig.json ./
COPY scripts scripts
COPY src src
COPY web web
RUN npm run build && npm prune --omit=dev --ignore-scripts --no-audit --no-fund
# Nothing reads source maps or types. npm goes on when the download of a binary fails, so each is loaded once.
RUN find node_modules -type f \( -name '*.map' -o -name '*.d.ts' \) -delete \
    && node --input-type=module --eval "await import('node-av/lib'); await import('lmdb');"

FROM docker.io/library/node:24-bookworm-slim
WORKDIR /weir
COPY --from=build /weir/node_modules node_modules
COPY --from=build /weir/dist dist
COPY package.json LICENSE ./
# A new volume takes this folder's mode, which lets it work with any --user.
RUN ln -s /weir/dist/cli/main.js /usr/local/bin/weir && install -d -o node -g node -m 1777 /cache
ENV WEIR_HOST=0.0.0.0 WEIR_CACHE_DIR=/cache
# The user node. Kubernetes can only tell from a number that it is not root.
USER 1000:1000
VOLUME /cache
EXPOSE 8080
HEALTHCHECK --interval=30s --timeout=10s --start-period=2m CMD ["weir", "health"]
ENTRYPOINT ["weir"]
CMD ["serve"]
