# Three NATS nodes and two servers:  docker compose -f docker-compose.cluster.yml up --build
x-nats: &nats
  image: nats:2.15
  restart: unless-stopped
  entrypoint:
    - /nats-server
    - --config=/etc/nats.conf
    - --store_dir=/data
    - --cluster_name=tradepit
    - --cluster=nats://0.0.0.0:6222
    - --routes=nats://nats1:6222,nats://nats2:6222,nats://nats3:6222

# Anyone who reaches an open exchange can trade, so only this machine does.
x-server: &server
  build: .
  restart: unless-stopped
  depends_on: [nats1, nats2, nats3]
  entrypoint:
    - tradepit
    - serve
    - --host=0.0.0.0
    - --open
    - --nats=nats://nats1:4222,nats://nats2:4222,nats://nats3:4222

services:
  nats1:
    <<: *nats
    command: [--name=nats1]
    volumes: ["./examples/nats.conf:/etc/nats.conf:ro", "nats1:/data"]
  nats2:
    <<: *nats
    command: [--name=nats2]
    volumes: ["./examples/nats.conf:/etc/nats.conf:ro", "nats2:/data"]
  nats3:
    <<: *nats
    command: [--name=nats3]
    volumes: ["./examples/nats.conf:/etc/nats.conf:ro", "nats3:/data"]

  server1:
    <<: *server
    command: ["--advertise=localhost:9000"]
    ports: ["127.0.0.1:9000:9000", "127.0.0.1:9080:9080"]
  server2:
    <<: *server
    command: ["--advertise=localhost:9001"]
    ports: ["127.0.0.1:9001:9000", "127.0.0.1:9081:9080"]

volumes:
  nats1:
  nats2:
  nats3:
