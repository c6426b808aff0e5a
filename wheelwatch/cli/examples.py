"""The example that ends each command's help."""

import typer

EXAMPLES = {
    "accept": 'march.csv 14 --note "derailment damage"',
    "alerts ack": 'A1F3FF1BC2F --note "lathe report checked"',
    "alerts list": "--state acknowledged",
    "alerts resolve": 'A1F3FF1BC2F --note "wheelset changed"',
    "alerts silence": "A1F3FF1BC2F --until 2099-03-01",
    "alerts test": "--workspace depot",
    "backup": "backup.zip",
    "check": "march.csv --save",
    "demo": "--workspace wheelwatch-demo",
    "export": "trends --output trends.xlsx",
    "fit backtest": "--fleet trams",
    "fit classical": "lives.csv --time km --log-covariate loco --at 300",
    "fit factors": "lives.csv --time km --factor loco --factor position",
    "fit frailty": "--of wheel-life --group vehicle --covariate bogie_position",
    "fit paths": "loss.csv --distance km --loss mm --wheel wheel --limit 100",
    "fit wear": "--output study.toml",
    "init": "--workspace depot",
    "load": "march.csv april.xlsx",
    "plan cost": "study.toml --sensitivity",
    "plan interval": "--limit 7 --plot interval.png",
    "plan outlook": "--at 2099-03-01 --output outlook.csv",
    "plan policy": "--fleet trams",
    "plan waste": "--fleet trams",
    "plan worklist": "--weeks 6 --output work.xlsx",
    "rebuild": "--workspace depot",
    "reinstate": "101",
    "replay": "--from 2025-01-01 --output alerts.xlsx",
    "report": "--output report.html",
    "restore": "backup.zip",
    "retire": '101 --note "sold"',
    "run": "march.csv",
    "serve": "--port 8080",
    "simulate": "--kind metro --vehicles 24",
    "status": "--workspace wheelwatch-demo",
    "withdraw": 'march.csv --note "loaded by mistake"',
}


def add_examples(group: typer.Typer, path: str = "") -> None:
    """To each command of a Typer application, and of those inside it."""
    for command in group.registered_commands:
        name = f"{path}{command.name or getattr(command.callback, '__name__', '')}"
        if name in EXAMPLES:
            command.epilog = f"\b\nExample:\n  wheelwatch {name} {EXAMPLES[name]}"
    for inner in group.registered_groups:
        if inner.typer_instance:
            add_examples(inner.typer_instance, f"{path}{inner.name} " if isinstance(inner.name, str) else path)
