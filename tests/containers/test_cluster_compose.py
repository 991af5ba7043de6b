"""The one command that starts a cluster with the user's own handler."""

import zipfile

import fogshare
from tests.support.commands import eventually
from tests.support.compose import CONTAINER_TEST, docker, inspect
from tests.support.dashboard import offered_commands

pytestmark = CONTAINER_TEST

# The node itself needs the real orjson, and must not be given this one.
HANDLER = """
import time
import orjson

def run(task, input):
    if isinstance(input, bytes):
        time.sleep(0.3)
        return orjson.MARK + input[::-1]
    return input**2
"""


def write_folder(folder):
    (folder / "work.py").write_text(HANDLER)
    with zipfile.ZipFile(folder / "orjson-0.1-py3-none-any.whl", "w") as wheel:
        wheel.writestr("orjson.py", "MARK = b'mine:'")
        info = {
            "METADATA": "Metadata-Version: 2.1\nName: orjson\nVersion: 0.1\n",
            "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
            "RECORD": "",
        }
        for name, text in info.items():
            wheel.writestr(f"orjson-0.1.dist-info/{name}", text)
    (folder / "requirements.txt").write_text("./orjson-0.1-py3-none-any.whl\n")
    folder.chmod(0o755)


def test_nodes_are_added_drained_and_killed_in_mid_run(new_stack, tmp_path):
    (folder := tmp_path / "my work").mkdir()
    write_folder(folder)
    with new_stack(file="compose.cluster.yaml", FOGSHARE_WORK=str(folder)) as stack:

        def nodes():
            return {node["name"]: node for node in stack.get("/cluster/nodes")}

        def busy_nodes(count):
            names = [name for name, node in nodes().items() if node["done"] and node["running"]]
            return len(names) == count and names

        stack.compose("up", "--detach", "--scale", "node=2")
        eventually(lambda: [node["state"] for node in nodes().values()] == ["up"] * 2, 120)
        assert stack.shell(*offered_commands(stack, "cluster", "submit"), tmp_path).stdout == "1\n"
        [add_node] = offered_commands(stack, "cluster", "addNode")

        futures, jobs = {}, fogshare.Jobs(stack.url, "cluster")

        def keep_busy(condition):
            """Submits jobs for as long as it waits."""

            def look():
                while sum(not future.done() for future in futures) < 30:
                    data = b"%d" % len(futures) * 1000
                    futures[jobs.submit("work", data)] = data
                return condition()

            return eventually(look, 120)

        drained, killed = keep_busy(lambda: busy_nodes(2))
        stack.shell(add_node, tmp_path)
        [added] = set(keep_busy(lambda: busy_nodes(3))) - {drained, killed}
        docker("stop", drained)  # a container's host name is its id
        docker("kill", killed)
        assert inspect(drained)[0]["State"]["ExitCode"] == 0
        for future, data in futures.items():
            assert future.result(120) == b"mine:" + data[::-1]
        states = {name: node["state"] for name, node in nodes().items()}
        assert states == {drained: "left", killed: "lost", added: "up"}

        stack.shell(*offered_commands(stack, "cluster", "report"), tmp_path)
        assert added in (tmp_path / "cluster.html").read_text()
        again = stack.compose("run", "--rm", "--no-deps", "-T", "requirements").stdout
        assert "Installing" not in again


def test_a_node_counts_only_the_cores_of_its_quota(image):
    script = "from fogshare.local.cores import usable_cores; print(usable_cores())"
    assert docker("run", "--rm", "--cpus=0.9", "--entrypoint=python", image, "-c", script) == "1"
