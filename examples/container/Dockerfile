# The image that `docker build -t fogshare .` makes in the checkout.
ARG FOGSHARE_IMAGE=fogshare
FROM ${FOGSHARE_IMAGE}

COPY client.py /app/
ENTRYPOINT ["python", "/app/client.py"]
