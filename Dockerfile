FROM python:3.11-slim-bookworm

RUN apt-get update \
    && apt-get install -y --no-install-recommends coinor-cbc \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 10001 tacitly \
    && install -d -o tacitly /home/tacitly/inbox

COPY . /src
RUN pip install --no-cache-dir -c /src/constraints.txt /src && rm -rf /src

USER tacitly
WORKDIR /home/tacitly
ENV NUMBA_CACHE_DIR=/home/tacitly/.cache/numba
EXPOSE 8501 8600
CMD ["tacitly", "--help"]
