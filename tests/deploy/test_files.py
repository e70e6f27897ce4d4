"""The deployment files are valid, and none lets an outsider reach the scheduler."""

import os
import re
import subprocess
import tomllib

import pytest
from deployments import DEPLOY, PATH, compose, make_certificates, manifests, pods

COMPOSE = ["check-jsonschema", "--builtin-schema", "vendor.compose-spec"]
KUBERNETES = ["kubernetes-validate", "--strict"]


def validate(validator, *files):
    environment = os.environ | {"PATH": PATH}
    return subprocess.run([*validator, *files], env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("validator", "pattern", "key"),
    [(COMPOSE, "compose.yaml", "cap_drop"), (KUBERNETES, "kubernetes/*.yaml", "runAsNonRoot")],
)
def test_files_are_valid_and_a_misspelt_key_would_not_be(validator, pattern, key, tmp_path):
    files = sorted(DEPLOY.glob(pattern))
    result = validate(validator, *files)
    assert result.returncode == 0, result.stdout + result.stderr
    # kubernetes-validate only warns of a kind that it does not know.
    assert "WARN" not in result.stdout + result.stderr

    misspelt = tmp_path / "misspelt.yaml"
    misspelt.write_text(files[0].read_text().replace(key, f"{key}x"))
    result = validate(validator, misspelt)
    assert result.returncode == 1
    assert f"{key}x" in result.stdout + result.stderr


def test_compose_publishes_nothing():
    file = compose()
    for service in file["services"].values():
        assert not {"ports", "network_mode", "privileged"} & set(service)
        assert all(file["networks"][name]["internal"] for name in service["networks"])


def test_kubernetes_lets_in_only_its_own_pods():
    (policy,) = (item["spec"] for item in manifests("NetworkPolicy").values())
    assert policy["podSelector"] == {}
    assert "Ingress" in policy["policyTypes"]
    ((peer,),) = (rule["from"] for rule in policy["ingress"])
    assert set(peer) == {"podSelector"}
    for pod in pods().values():
        assert peer["podSelector"]["matchLabels"].items() <= pod["metadata"]["labels"].items()
        assert "hostNetwork" not in pod["spec"]
        assert pod["spec"]["securityContext"]["runAsNonRoot"]
    assert {service["spec"]["type"] for service in manifests("Service").values()} == {"ClusterIP"}
    assert not manifests("Ingress")


def test_kubernetes_names_resolve():
    service = manifests("Service")["scheduler"]["spec"]
    chosen = [
        name
        for name, pod in pods().items()
        if service["selector"].items() <= pod["metadata"]["labels"].items()
    ]
    assert chosen == ["scheduler"]
    command = pods()["scheduler"]["spec"]["containers"][0]["command"]
    assert f"--port={service['ports'][0]['port']}" in command
    for pod in pods().values():
        (container,) = pod["spec"]["containers"]
        volumes = {volume["name"]: volume for volume in pod["spec"]["volumes"]}
        assert {mount["name"] for mount in container["volumeMounts"]} == set(volumes)
        wanted = set(re.findall(r"\$\((\w+)\)", " ".join(container["command"])))
        assert wanted == {variable["name"] for variable in container.get("env", [])}


def test_the_image_holds_every_package_and_does_not_run_as_root(root):
    lines = [line.split() for line in (DEPLOY / "Dockerfile").read_text().splitlines() if line]
    assert [line[1] for line in lines if line[0] == "USER"] == ["1000:1000"]
    copies = [line for line in lines if line[0] == "COPY" and not line[1].startswith("--from")]
    copied = {name for line in copies for name in line[1:-1]}
    project = tomllib.loads((root / "pyproject.toml").read_text())
    assert set(project["tool"]["setuptools"]["package-dir"].values()) <= copied
    assert all((root / name).exists() for name in copied)
    context = (root / ".dockerignore").read_text().splitlines()
    assert {line[1:] for line in context if line.startswith("!")} == copied


def test_certificates_are_private_and_never_overwritten(tmp_path):
    folder = tmp_path / "tls"
    assert make_certificates(folder).returncode == 0
    assert {file.name for file in folder.iterdir()} == {"ca.pem", "cert.pem", "key.pem"}
    assert (folder / "key.pem").stat().st_mode & 0o077 == 0
    key = (folder / "key.pem").read_bytes()
    again = make_certificates(folder)
    assert (again.returncode, (folder / "key.pem").read_bytes()) == (2, key)
    assert make_certificates(tmp_path / "other", "a year").returncode == 2
    assert not (tmp_path / "other").exists()
