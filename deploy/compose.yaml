# A scheduler, workers and a client on one machine; docs/clusters.md says how to use it.
# No port is published, the network has no route out, and every connection needs the certificate.
name: whalepower

x-member: &member
  image: whalepower
  pull_policy: never
  # The owner of the shared folder and of the key.
  user: "${WHALEPOWER_USER:-1000:1000}"
  init: true
  read_only: true
  # numba's cache and Dask's scratch space.
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  networks: [cluster]
  environment:
    DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION: "True"
    DASK_DISTRIBUTED__COMM__TLS__CA_FILE: /tls/ca.pem
    DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__CERT: /tls/cert.pem
    DASK_DISTRIBUTED__COMM__TLS__SCHEDULER__KEY: /tls/key.pem
    DASK_DISTRIBUTED__COMM__TLS__WORKER__CERT: /tls/cert.pem
    DASK_DISTRIBUTED__COMM__TLS__WORKER__KEY: /tls/key.pem
    DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT: /tls/cert.pem
    DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY: /tls/key.pem
  volumes:
    - type: bind
      source: ${WHALEPOWER_FOLDER:-./shared}
      target: /sweeps
    - type: bind
      source: ${WHALEPOWER_TLS:-./tls}
      target: /tls
      read_only: true

services:
  scheduler:
    <<: *member
    restart: unless-stopped
    command:
      - dask
      - scheduler
      - --protocol=tls
      - --host=scheduler
      - --port=8786
      - --no-dashboard
      - --dashboard-address=127.0.0.1:8787
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import http.client as h; c = h.HTTPConnection('127.0.0.1:8787'); c.request('GET', '/health'); assert c.getresponse().status == 200
      interval: 5s
      start_period: 60s

  worker:
    <<: *member
    restart: unless-stopped
    depends_on:
      scheduler: { condition: service_healthy }
    deploy:
      replicas: ${WHALEPOWER_WORKERS:-2}
    command:
      - dask
      - worker
      - tls://scheduler:8786
      - --interface=eth0
      - --nthreads=1
      - --memory-limit=2GiB
      - --no-dashboard
      - --dashboard-address=127.0.0.1:0

  client:
    <<: *member
    profiles: [client]
    depends_on: [worker]
    command:
      - whalepower
      - sweep
      - /sweeps/sweep.toml
      - /sweeps/sweep.zarr
      - --scheduler=tls://scheduler:8786

networks:
  cluster:
    internal: true
