FROM node:20-bookworm-slim AS build
WORKDIR /weir
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts
COPY tsconfig.json ./
COPY scripts scripts
COPY src src
COPY web web
RUN npm run build && npm prune --omit=dev --ignore-scripts

FROM node:20-bookworm-slim
WORKDIR /weir
COPY --from=build /weir/package.json ./
COPY --from=build /weir/node_modules node_modules
COPY --from=build /weir/dist dist
RUN ln -s /weir/dist/cli/main.js /usr/local/bin/weir && install -d -o node /cache
ENV WEIR_HOST=0.0.0.0 WEIR_CACHE_DIR=/cache
USER node
VOLUME /cache
EXPOSE 8080
ENTRYPOINT ["weir"]
CMD ["serve"]
