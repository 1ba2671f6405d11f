services:
  exchange:
    build: .
    command: [serve, --host, 0.0.0.0, --open, --data, /data]
    # Anyone who reaches an open exchange can trade, so only this machine does.
    ports: ["127.0.0.1:9000:9000", "127.0.0.1:9080:9080"]
    volumes: ["data:/data"]
    stop_grace_period: 30s

  load:
    build: .
    profiles: [load]
    command: [load, --host, exchange, --clients, "20", --rate, "1000", --duration, "60"]
    healthcheck:
      disable: true
    depends_on:
      exchange:
        condition: service_healthy

  bridge:
    build: .
    profiles: [bridge]
    command: [bridge, --host, exchange, --listen, 0.0.0.0, --open, --allow-host, bridge, --data, /data]
    ports: ["127.0.0.1:9878:9878", "127.0.0.1:9879:9879"]
    volumes: ["bridge:/data"]
    healthcheck:
      disable: true
    depends_on:
      exchange:
        condition: service_healthy

volumes:
  data:
  bridge:
