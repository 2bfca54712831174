"""The alerts in etc/ and a live /metrics, as Prometheus's own promtool sees them."""

import re

import pytest
import trustme
import yaml

from tests.support import needs
from tests.support.engines import Redis
from tests.support.processes import run
from tests.support.sites import write_certificate

ALERTS = needs.ROOT / "etc/alerts.yml"
RULES = yaml.safe_load(ALERTS.read_text())["groups"][0]["rules"]
DAY = 86400


def queries(**results):
    return {
        f'gateway_queries_total{{protocol="whois",result="{k}"}}': v for k, v in results.items()
    }


def state(series):
    return [{series: "1x10 0x20"}], [{series: "1x30"}, {series: "1x29 0"}, {series: "0x20 1x10"}]


EXPIRY = 'gateway_certificate_expiry_timestamp_seconds{certificate="a.pem"}'
DROPPED, RESTARTS = "gateway_log_lines_dropped_total", "gateway_worker_restarts_total"
REFUSED = 'gateway_reloads_total{of="settings",result="refused"}'
# Histories of a sample a minute: those after which the alert fires at minute 30, and the others.
HISTORIES = {
    "GatewayDown": state('up{job="identifier-gateway"}'),
    "GatewayRegistryDown": state("gateway_registry_up"),
    "GatewayBackendDown": state('gateway_backend_up{address="127.0.0.1:4300"}'),
    "GatewayRedisDown": state("gateway_redis_up"),
    "GatewayCertificateExpiring": (
        [{EXPIRY: f"{13 * DAY}x30"}, {EXPIRY: "1x30"}],
        [{EXPIRY: f"{15 * DAY}x30"}, {EXPIRY: f"{DAY}x25 {90 * DAY}x5"}],
    ),
    "GatewayLogLinesDropped": (
        [{DROPPED: "0x25 1x5"}],
        [{DROPPED: "0x30"}, {DROPPED: "0 9x30"}, {DROPPED: "9x25 0x5"}],
    ),
    "GatewayWorkersRestarting": (
        [{RESTARTS: "0+1x30"}],
        [{RESTARTS: "0x25 1x5"}, {RESTARTS: "9x30"}],
    ),
    "GatewayQueriesFailing": (
        [
            queries(found="0+90x30", failed="0+10x30", error="0x30"),
            queries(found="0x30", failed="0x30", error="0+10x30"),
        ],
        [
            queries(found="0+990x30", failed="0+10x30"),
            queries(found="0+10x30", invalid="0+90x30", failed="0x30"),
            queries(found="0x30", failed="0+0.5x30"),
            queries(found="0x30", failed="0x30"),
        ],
    ),
    "GatewayReloadRefused": (
        [{REFUSED: "0x25 1x5"}],
        [{REFUSED: "0 1x30"}, {REFUSED: "0x30", REFUSED.replace("refused", "ok"): "0+1x30"}],
    ),
}


def promtool(*arguments, **options):
    result = run(needs.program("promtool"), *arguments, **options)
    assert result.returncode == 0, result.stdout + result.stderr


def test_the_rules_are_valid_and_documented():
    promtool("check", "rules", "--lint-fatal", ALERTS)
    manual = (needs.ROOT / "docs/monitoring.md").read_text()
    assert set(re.findall(r"`(Gateway\w+)`", manual)) == {rule["alert"] for rule in RULES}


@pytest.mark.parametrize("alert", [rule["alert"] for rule in RULES])
def test_an_alert_fires_when_it_should_and_only_then(tmp_path, alert):
    def case(history, fires):
        check = {
            "expr": f'count(ALERTS{{alertname="{alert}",alertstate="firing"}})',
            "eval_time": "30m",
            "exp_samples": [{"labels": "{}", "value": 1}] * fires,
        }
        series = [{"series": name, "values": values} for name, values in history.items()]
        return {
            "name": str(history),
            "interval": "1m",
            "input_series": series,
            "promql_expr_test": [check],
        }

    firing, quiet = HISTORIES[alert]
    cases = [*(case(each, True) for each in firing), *(case(each, False) for each in quiet)]
    path = tmp_path / "cases.yml"
    path.write_text(yaml.safe_dump({"rule_files": [str(ALERTS)], "tests": cases}))
    promtool("test", "rules", path)


@pytest.mark.parametrize("workers", [1, 2])
def test_what_the_alerts_name_is_there_before_the_first_query(processes, workers):
    settings = (
        f'workers = {workers}\ncache.redis = "{Redis(processes).url}"\n'
        'whois.backend.addresses = "127.0.0.1:4300"\n'
    ) + write_certificate(processes.folder, trustme.CA().issue_cert("id.example.org"))
    gateway = processes.gateway(None, settings)
    metrics = gateway.admin("/metrics").text
    samples = [line for line in metrics.splitlines() if not line.startswith("#")]
    for rule in RULES:
        for name, results in re.findall(r'(gateway_\w+)(?:\{result=~?"(.*?)")?', rule["expr"]):
            own = [line for line in samples if re.match(rf"{name}[ {{]", line)]
            for result in results.split("|"):
                assert any(result in line for line in own), f"{name} {result}"
    gateway.ask("oid:2.999")
    metrics = gateway.admin("/metrics").text
    promtool("check", "metrics", input=metrics)
    manual = (needs.ROOT / "docs/monitoring.md").read_text()
    assert set(re.findall(r"# TYPE (gateway_\w+)", metrics)) == set(
        re.findall(r"`(gateway_\w+)`", manual)
    )
