# Weir behind Caddy, which gets the site's certificate. Put SITE, VIDEOS and WEIR_SIGNING_KEY in .env beside this file.
services:
  weir:
    build: ..
    image: weir
    command: [serve, /videos]
    environment:
      WEIR_SIGNING_KEY: ${WEIR_SIGNING_KEY:?Make one with openssl rand -hex 32}
      WEIR_CACHE_SIZE: ${WEIR_CACHE_SIZE:-10GB}
      # Compose picks its network from these ranges. Only Caddy and this machine can reach Weir.
      WEIR_TRUST_PROXY: 10.0.0.0/8,172.16.0.0/12,192.168.0.0/16
    volumes:
      - ${VIDEOS:?Give the folder of your videos}:/videos:ro
      - cache:/cache
    ports:
      # The console, the API and the metrics.
      - 127.0.0.1:8080:8080
    init: true
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # Weir gives the responses under way 30 s to finish.
    stop_grace_period: 45s
    restart: unless-stopped

  caddy:
    image: docker.io/library/caddy:2
    environment:
      SITE: ${SITE:?Give the host name of your site}
      UPSTREAM: weir:8080
    volumes:
      - ./Caddyfile:/etc/caddy/Caddyfile:ro
      - certificates:/data
    ports: ["80:80", "443:443", "443:443/udp"]
    depends_on: [weir]
    restart: unless-stopped

volumes:
  cache:
  certificates:
