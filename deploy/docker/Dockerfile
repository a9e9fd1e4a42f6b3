# From the repository's root: docker build -f deploy/docker/Dockerfile -t wattwarden .
FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY LICENSE README.md pyproject.toml requirements.txt ./
COPY connectors connectors
COPY daemon daemon
COPY detectors detectors
COPY docs/runbook.md docs/runbook.md
RUN python -m venv /opt/wattwarden \
    && /opt/wattwarden/bin/pip install --no-cache-dir --constraint requirements.txt .

FROM python:3.11-slim-bookworm
RUN useradd --system --uid 10001 wattwarden \
    && install -d -o wattwarden /var/lib/wattwarden
COPY --from=build /opt/wattwarden /opt/wattwarden
ENV PATH=/opt/wattwarden/bin:$PATH
USER 10001
VOLUME /var/lib/wattwarden
EXPOSE 9787
HEALTHCHECK --start-period=60s CMD ["python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:9787/healthz')"]
ENTRYPOINT ["wattwarden"]
CMD ["run", "-c", "/etc/wattwarden/config.yaml"]
