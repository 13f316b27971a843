# Three identical nodes behind a balancer, with PostgreSQL and Redis. Set SITES, FUSEWISE_API_TOKEN
# and POSTGRES_PASSWORD (letters and digits, since it goes into a URL), then:
#   docker compose -f deploy/compose/cluster.yaml up -d
name: fusewise-cluster

services:
  node:
    image: fusewise
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
    deploy:
      replicas: 3
    restart: unless-stopped
    environment:
      FUSEWISE_DATABASE: postgresql://fusewise:${POSTGRES_PASSWORD:?}@postgres/fusewise
      FUSEWISE_REDIS: redis://redis
      FUSEWISE_API_TOKEN: ${FUSEWISE_API_TOKEN:?every node needs the same one}
      FUSEWISE_LOG_FORMAT: json
    volumes:
      - ${SITES:?name the folder of site files}:/sites:ro
    depends_on:
      postgres: { condition: service_healthy }
      redis: { condition: service_started }
    networks: [front, back]
    read_only: true
    tmpfs: [/tmp, "/data:uid=10001,gid=10001,mode=700"]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    ulimits:
      nofile: 65536
    stop_grace_period: 30s

  balancer:
    image: haproxy:lts
    restart: unless-stopped
    ports:
      - "9000:9000"
      - "127.0.0.1:8080:8080" # Plain HTTP, so it stays on this host.
    volumes:
      - ./haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro
    networks: [front]
    ulimits:
      nofile: 131072

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: fusewise
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because while it is first set up it answers on its Unix socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, fusewise]
      interval: 2s
      retries: 30
    networks: [back]

  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, ""] # It only carries messages.
    networks: [back]

networks:
  front:
  back:
    internal: true

volumes:
  postgres:
