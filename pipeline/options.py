"""What a user asked for: the raw files and the layers of settings. A folder remembers the last."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from chargesite.pipeline.errors import InputError
from chargesite.pipeline.folder import STATE
from chargesite.pipeline.settings import Settings
from chargesite.pipeline.settings.layers import load_settings, parse_override
from chargesite.pipeline.store import write_text

DEFAULT_OUT = "output"
DEFAULT_RAW = "raw_data"
DEFAULT_CONFIG = "chargesite.toml"
_LAST_RUN = Path(STATE, "last_run.json")


@dataclass(frozen=True)
class Options:
    """Paths are absolute. `usual_config` is read if it exists and no `config` is named."""

    out: Path
    raw: tuple[Path, ...]
    usual_config: Path | None
    config: Path | None = None
    preset: str | None = None
    overrides: tuple[str, ...] = ()

    @classmethod
    def new(cls, out: str | Path, raw: Iterable[str | Path] = ()) -> "Options":
        paths = tuple(map(absolute, raw)) or (absolute(DEFAULT_RAW),)
        return cls(absolute(out), paths, absolute(DEFAULT_CONFIG))

    @classmethod
    def of_last_run(cls, out: str | Path) -> "Options":
        """The options of the last successful run in `out`, or else those of a new one."""
        path = absolute(out) / _LAST_RUN
        if not path.is_file():
            return cls.new(out)
        try:
            return cls.from_json(path.read_text(encoding="utf-8"), absolute(out))
        except (KeyError, TypeError, ValueError) as error:
            raise InputError(
                f"{path} is damaged. Use `chargesite run` to write it anew."
            ) from error

    def with_layers(
        self, config: str | Path | None, preset: str | None, overrides: Iterable[str]
    ) -> "Options":
        # Parsed now, so that a path in an override stays relative to where it was typed.
        anchored = [str(each) for text in overrides for each in parse_override(text)]
        return replace(
            self,
            config=absolute(config) if config else self.config,
            preset=preset or self.preset,
            overrides=(*self.overrides, *anchored),
        )

    def settings(self) -> Settings:
        usual = self.usual_config if self.usual_config and self.usual_config.exists() else None
        return load_settings(self.preset, self.config or usual, self.overrides)

    def remember(self) -> None:
        path, text = self.out / _LAST_RUN, self.to_json()
        if not path.is_file() or path.read_bytes() != text.encode():
            write_text(path, text)

    def to_json(self) -> str:
        """Paths inside the output folder are kept relative to it, so that it can be moved."""

        def kept(path: Path | None) -> str | None:
            if path and path.is_relative_to(self.out):
                return path.relative_to(self.out).as_posix()
            return str(path) if path else None

        fields = {
            "raw": [kept(path) for path in self.raw],
            "usual_config": kept(self.usual_config),
            "config": kept(self.config),
            "preset": self.preset,
            "overrides": self.overrides,
        }
        return json.dumps(fields, indent=2)

    @classmethod
    def from_json(cls, text: str, out: Path) -> "Options":
        fields = json.loads(text)
        return cls(
            out,
            raw=tuple(out / path for path in fields["raw"]),
            usual_config=fields["usual_config"] and out / fields["usual_config"],
            config=fields["config"] and out / fields["config"],
            preset=fields["preset"],
            overrides=tuple(fields["overrides"]),
        )


def absolute(path: str | Path) -> Path:
    """Folders are resolved; a link to a file keeps its name, which may give a vehicle or date."""
    path = Path(path).expanduser()
    return path.parent.resolve() / path.name if path.is_file() else path.resolve()
