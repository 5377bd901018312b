"""The package's public names and signatures. Run it at a release to write that one's snapshot."""

import ast
import inspect
import json
import pkgutil
from importlib import import_module

import uphes_lite


def parameters(thing):
    """Each one's name, kind and default. Of a default that is no plain value, only its type."""

    def default(value):
        is_plain = isinstance(value, str | int | float | tuple | None)
        return repr(value) if is_plain else type(value).__name__

    if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, BaseException)):
        return []
    return [
        f"{'*' * (p.kind >= p.KEYWORD_ONLY)}{p.name}"
        + (
            f"={default(p.default)}"
            if p.default is not p.empty
            else "=" * (p.kind == p.VAR_KEYWORD)
        )
        for p in inspect.signature(thing).parameters.values()
    ]


def _defined(module):
    names = [*getattr(module, "__all__", [])]
    for node in ast.parse(inspect.getsource(module)).body:
        targets = getattr(node, "targets", [getattr(node, "target", ast.Pass())])
        names += [n.id for target in targets for n in ast.walk(target) if isinstance(n, ast.Name)]
        names += [node.name] if hasattr(node, "name") else []
    return [name for name in names if not name.startswith("_")]


def snapshot():
    found = {}
    below = pkgutil.walk_packages(uphes_lite.__path__, "uphes_lite.")
    for path in ["uphes_lite", *(m.name for m in below if "._" not in m.name)]:
        module = import_module(path)
        for name in _defined(module):
            thing = getattr(module, name)
            is_own = getattr(thing, "__module__", "").startswith("uphes_lite")
            found[f"{path}:{name}"] = parameters(thing) if is_own else []
            members = inspect.getmembers(thing) if is_own and inspect.isclass(thing) else []
            for part, member in (pair for pair in members if not pair[0].startswith("_")):
                is_method = inspect.isfunction(member)
                found[f"{path}:{name}.{part}"] = parameters(member) if is_method else []
    return found


if __name__ == "__main__":
    lines = (f"{json.dumps(name)}: {json.dumps(given)}" for name, given in snapshot().items())
    print("{\n" + ",\n".join(lines) + "\n}")
