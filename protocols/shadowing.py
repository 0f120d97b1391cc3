"""Our packages have common names, so a lab's own `devices.py` can take the place of ours.

This imports only the standard library, and runs none of the lab's code.
"""

from importlib.util import find_spec
from pathlib import Path


def refuse_shadows(*packages: str) -> None:
    """Raise ImportError if Python would take any of these from elsewhere than beside this one."""
    home, shadows = Path(__file__).parents[1], []
    for name in packages:
        spec = find_spec(name)
        if spec is None or spec.origin is None:
            continue
        found = Path(spec.origin)
        found = found.parent if spec.submodule_search_locations else found
        if found.resolve() != (home / name).resolve():
            shadows.append(f'{found} hides ExoLoop\'s own "{name}".')
    if shadows:
        raise ImportError(
            f"{' '.join(shadows)} Python takes the first that it finds. Give yours another name, "
            "or keep it out of the script's folder, the working folder and PYTHONPATH."
        )


if __name__ == "__main__":
    refuse_shadows("app", "protocols", "devices", "optimizers")
