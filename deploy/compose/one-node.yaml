# One server with SQLite:
#   SITES=/path/to/site-files docker compose -f deploy/compose/one-node.yaml up -d
name: fusewise

services:
  fusewise:
    image: fusewise
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
    restart: unless-stopped
    ports:
      - "9000:9000"
      - "127.0.0.1:8080:8080" # Plain HTTP, so it stays on this host.
    volumes:
      # The folder and not a file, or an editor's new copy would never be seen.
      - ${SITES:?name the folder of site files}:/sites:ro
      - data:/data
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    ulimits:
      nofile: 65536
    stop_grace_period: 30s

volumes:
  data:
