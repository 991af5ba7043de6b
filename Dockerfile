ARG BASE_IMAGE=python:3.13-slim
FROM ${BASE_IMAGE}

# Settings come first: some storage drivers scan the whole image for every step.
ENV PYTHONUNBUFFERED=1 PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_ROOT_USER_ACTION=ignore
WORKDIR /data
EXPOSE 8000
ENTRYPOINT ["fogshare"]

# The dependencies have a layer of their own, which a change to the code does not rebuild.
COPY pyproject.toml constraints.txt /src/
RUN cd /src && python -c "import tomllib; file = tomllib.load(open('pyproject.toml', 'rb')); \
print(*file['build-system']['requires'], *file['project']['dependencies'], \
*file['project']['optional-dependencies']['parquet'], sep='\n')" > requirements.txt \
    && python -m pip install --constraint constraints.txt --requirement requirements.txt

COPY . /src/
# A new volume takes its owner from /data.
RUN python -m pip install --no-deps --no-build-isolation /src \
    && install --directory --owner 10001 --group 10001 /data
USER 10001:10001
