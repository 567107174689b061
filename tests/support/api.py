"""Print docs/api.md from the public functions' signatures and docstrings."""

import inspect

import megmi

MODULES = [
    "",
    "coupling",
    "phase_coding",
    "tracking",
    "steady_state",
    "echoic",
    "dynamics",
    "group",
    "simulate",
    "plot",
    "explore",
    "datasets",
]


def public_functions(module_name):
    module = getattr(megmi, module_name) if module_name else megmi
    found = {name: getattr(module, name) for name in sorted(module.__all__)}
    return {name: value for name, value in found.items() if callable(value)}


def plain_signature(function):
    parameters = [
        p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()
    ]
    return str(inspect.Signature(parameters))


def page():
    lines = [
        "# API reference",
        "",
        "These names are public; all others are private. `help(name)`, or `name?` in a notebook, "
        "describes every",
        "argument and result variable.",
    ]
    for module in MODULES:
        lines += ["", f"## megmi{'.' * bool(module)}{module}", ""]
        for name, function in public_functions(module).items():
            lines += [
                f"- `{name}{plain_signature(function)}`<br>",
                f"  {inspect.getdoc(function).splitlines()[0]}",
            ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    print(page(), end="")
