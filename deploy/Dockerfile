# From the top of the checkout: docker build -f deploy/Dockerfile -t fusewise .
FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY csms csms
COPY scheduler scheduler
COPY simulators simulators
RUN python -m venv /opt/fusewise \
    && /opt/fusewise/bin/pip install --no-cache-dir --constraint constraints.txt '.[all]'

FROM python:3.11-slim
COPY --from=build /opt/fusewise /opt/fusewise
RUN useradd --uid 10001 --no-create-home --home-dir /data fusewise \
    && install -d -o fusewise -g fusewise -m 700 /data
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
ENV PATH=/opt/fusewise/bin:$PATH \
    FUSEWISE_DATA_DIR=/data \
    FUSEWISE_HTTP_HOST=0.0.0.0
VOLUME /data
EXPOSE 9000 8080
HEALTHCHECK --interval=15s --timeout=5s --start-period=60s \
    CMD ["python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:8080/healthz')"]
ENTRYPOINT ["fusewise"]
CMD ["serve", "/sites"]
