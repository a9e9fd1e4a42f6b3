# Wattwarden's configuration. Only site.timezone is required; docs/configuration.md has every key.
# "${NAME}" comes from the environment. Relative paths start at this file's folder.
# Validate with: wattwarden check -c config.yaml

site:
  timezone: Europe/London
  holidays: GB-ENG                    # public holidays: a country, or country-region
  closures:                           # days on which the site is shut
    - {name: Christmas, first_day: 2026-12-24, last_day: 2027-01-01}

data_dir: ./var                       # the outbox and the default SQLite store

http:
  listen: "127.0.0.1:9787"            # the console, the API and /metrics

# Without this section the analyser reads the outbox directly. `make kafka` starts a broker here.
# kafka:
#   bootstrap_servers: ["127.0.0.1:9092"]

# Several machines share a PostgreSQL store.
# storage:
#   url: "postgresql://wattwarden:${DB_PASSWORD}@127.0.0.1/wattwarden"

collector:
  poll_interval: 10s

tariff:                               # what incidents cost, and so how severe they are
  currency: GBP
  price_per_kwh: 0.27
  rates:
    - {start: "00:00", end: "07:00", price_per_kwh: 0.14}
  co2_kg_per_kwh: 0.2

# Off unless configured. A file, an ACIS station or Open-Meteo.
# weather:
#   file: ./weather.csv

# The monthly job runs on the bills that are put here.
# bills: {folder: ./bills}

detection:
  sensitivity: 1                      # above 1 finds more and raises more; a meter can override it
  # notify: [baseline, bounds]        # the detectors that may notify; otherwise only the baseline does
  no_data_after: 15m                  # how long a meter may be silent before it is an incident
  # accept_after: 96h                 # take unanswered changes as normal; otherwise they stand until fixed

meters:                               # try one with: wattwarden probe library-main
  - {id: library-main, host: 127.0.0.1, port: 5020, unit: 1, profile: schneider-iem3000, building: Library}
  - {id: boiler-house, host: 127.0.0.1, port: 5021, unit: 7, profile: old-panel-meter, parent: library-main}

# Occupancy and lighting advice from switch ports. `wattwarden probe library-sw1` lists their names.
# switches:
#   - {id: library-sw1, host: 127.0.0.1, port: 1161, community: "${SNMP_COMMUNITY}"}
# zones:
#   - {id: library-east, ports: {library-sw1: [Gi0/1-12]}, lighting_kw: 3.5, lights_off: "21:00"}

gateways:                             # only for a host and port that needs more than the defaults
  - {host: 127.0.0.1, port: 5021, framing: rtu, timeout: 3s, request_gap: 40ms}

profiles:                             # your own, beside those that ship (docs/meters.md)
  old-panel-meter:
    function: 4
    word_order: little
    fields:
      power_w: {address: 0x10, type: s32, scale: 0.1}
      import_wh: {address: 0x20, type: u32, scale: 100, not_available: [0xFFFFFFFF]}
