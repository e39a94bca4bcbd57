# deploy/check_image.py runs these instructions without a container engine; keep to those that it knows.
FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY gridmend gridmend
COPY service service
COPY solvers solvers
RUN python3 -m venv /opt/gridmend
RUN /opt/gridmend/bin/pip install --quiet --no-cache-dir --only-binary :all: --constraint constraints.txt '.[tracing]'

FROM python:3.11-slim-bookworm
RUN groupadd --gid 10001 gridmend && useradd --uid 10001 --gid 10001 --no-create-home --home-dir /var/lib/gridmend --shell /usr/sbin/nologin gridmend
RUN install -d -o gridmend -g gridmend /var/lib/gridmend /var/cache/gridmend
COPY --from=build /opt/gridmend /opt/gridmend
ENV PATH=/opt/gridmend/bin:$PATH
ENV NUMBA_CACHE_DIR=/var/cache/gridmend
USER 10001:10001
WORKDIR /var/lib/gridmend
RUN python -m gridmend.solvers.precompile
ENV GRIDMEND_HOST=0.0.0.0 GRIDMEND_PORT=8000 GRIDMEND_DATA_DIR=/var/lib/gridmend
EXPOSE 8000
# On a processor unlike the build machine's, the first start compiles the kernels again.
HEALTHCHECK --interval=10s --timeout=5s --start-period=180s CMD ["python", "-c", "import http.client as h, os, ssl, sys; at = ('127.0.0.1', int(os.environ['GRIDMEND_PORT'])); c = h.HTTPSConnection(*at, context=ssl._create_unverified_context()) if os.environ.get('GRIDMEND_TLS_CERT') else h.HTTPConnection(*at); c.request('GET', '/readyz'); sys.exit(c.getresponse().status != 200)"]
ENTRYPOINT ["gridmend"]
CMD ["serve"]
