# See docs/deployment.md for how to build and run it.
FROM docker.io/library/python:3.11-slim-bookworm

WORKDIR /usr/src/identifier-gateway
COPY pyproject.toml README.md ./
COPY gateway gateway
COPY plugins plugins
COPY twisted twisted
RUN python -m venv /opt/identifier-gateway
RUN /opt/identifier-gateway/bin/pip install --no-cache-dir '.[import,postgres,redis]'
# This writes Twisted's list of plugins, which the unprivileged user could not.
RUN /opt/identifier-gateway/bin/twistd --help >/dev/null

RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin gateway
RUN install -d -o 10001 -g 10001 /var/lib/identifier-gateway
COPY etc/container.toml /etc/identifier-gateway/gateway.toml
ENV PATH=/opt/identifier-gateway/bin:$PATH
ENV GATEWAY_CONFIG=/etc/identifier-gateway/gateway.toml

USER 10001:10001
WORKDIR /var/lib/identifier-gateway
VOLUME /var/lib/identifier-gateway
EXPOSE 4343 8080
HEALTHCHECK --interval=30s --timeout=5s --start-period=15s CMD ["python", "-c", \
    "import http.client as h; c = h.HTTPConnection('127.0.0.1', 9143); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
CMD ["gateway", "serve"]
