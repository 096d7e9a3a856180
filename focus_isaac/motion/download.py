"""Downloads public motion sets from Hugging Face, and goes on from the file at which an earlier attempt stopped."""

import fnmatch
import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import httpx
from huggingface_hub import HfApi, RepoFile, constants, get_session, get_token
from huggingface_hub.errors import GatedRepoError, HfHubHTTPError, LocalEntryNotFoundError, OfflineModeIsEnabled
from huggingface_hub.utils import are_progress_bars_disabled, disable_progress_bars, enable_progress_bars

from focus_isaac.errors import MotionError
from focus_isaac.files import PathLike, file_digest, write_text
from focus_isaac.motion.generate.recipes import MANIFESTS
from focus_isaac.motion.library import MANIFEST_NAME, Entry, Manifest
from focus_isaac.progress import track
from focus_isaac.settings import Settings, read_yaml

_TIMEOUT = 60  # s


class PublicSet(Settings):
    repository: str
    revision: str
    folder: str
    files: str  # a glob over paths in the repository
    fps: float
    credit: str
    licence: str
    terms: str


def public_set(name: str) -> PublicSet:
    sets = read_yaml(MANIFESTS / "public.yaml")["sets"]
    if name not in sets:
        raise MotionError(f"unknown motion set '{name}': choose from {', '.join(sets)}")
    return PublicSet.parse(sets[name], name)


@contextmanager
def _hub(host: str) -> Iterator[HfApi]:
    """Left alone, the client waits for a listing for ever, and its telemetry calls huggingface.co past any mirror."""

    def limit_wait(request: httpx.Request) -> None:
        if request.extensions.get("timeout", {}).get("read") is None:
            request.extensions["timeout"] = httpx.Timeout(_TIMEOUT).as_dict()

    hooks, was_disabled = get_session().event_hooks["request"], constants.HF_HUB_DISABLE_TELEMETRY
    hooks.append(limit_wait)
    constants.HF_HUB_DISABLE_TELEMETRY = True
    if had_bars := not are_progress_bars_disabled():
        disable_progress_bars()  # one for each file would fight with ours
    try:
        yield HfApi(host)
    finally:
        if had_bars:
            enable_progress_bars()
        hooks.remove(limit_wait)
        constants.HF_HUB_DISABLE_TELEMETRY = was_disabled


def _listing(hub: HfApi, source: PublicSet) -> list[RepoFile]:
    tree = hub.list_repo_tree(
        source.repository, source.folder or None, recursive=True, revision=source.revision, repo_type="dataset"
    )
    return [entry for entry in tree if isinstance(entry, RepoFile) and fnmatch.fnmatch(entry.path, source.files)]


def _is_intact(path: Path, entry: RepoFile) -> bool:
    """The client checks only a file's size. The listing has a SHA-256 for large files, and git's id for the rest."""
    if path.stat().st_size != entry.size:
        return False
    if entry.lfs:
        return file_digest(path) == entry.lfs.sha256
    return bool(hashlib.sha1(b"blob %d\0" % entry.size + path.read_bytes()).hexdigest() == entry.blob_id)


def _fetch(hub: HfApi, source: PublicSet, entry: RepoFile, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    with TemporaryDirectory(prefix=".", dir=target.parent) as cache:
        link = hub.hf_hub_download(
            source.repository, entry.path, repo_type="dataset", revision=source.revision, cache_dir=cache
        )
        if not _is_intact(fetched := Path(link).resolve(), entry):
            raise ConnectionError(f"{target.name} arrived damaged")
        fetched.replace(target)


def _explain(failure: BaseException, host: str, source: PublicSet) -> str:
    """Only a fault that may pass is answered with 'again'."""
    if isinstance(failure, LocalEntryNotFoundError):  # the client's word for most failures to reach a file
        failure = failure.__cause__ or failure
    status = failure.response.status_code if isinstance(failure, HfHubHTTPError) else None
    page = f"{host}/datasets/{source.repository}"
    if isinstance(failure, OfflineModeIsEnabled):
        return "HF_HUB_OFFLINE forbids downloads: unset it"
    if isinstance(failure, GatedRepoError):
        return f"{page} is gated ({status}): accept its terms there, and set HF_TOKEN to a token of that account"
    if status in (401, 403):
        advice = (
            "The token in HF_TOKEN, or from `hf auth login`, may be wrong or lack access: replace or remove it"
            if get_token()
            else "No token was sent: if you have access, set HF_TOKEN"
        )
        return f"{page} refused access ({status}), as it does when a set is private or has been removed. {advice}"
    if status == 404:
        return (
            f"{host} does not have {source.repository} at revision {source.revision[:7]}, or lacks one of its files "
            "(404). If that is a mirror, give another with --host; if not, the set has been moved or withdrawn"
        )
    reason = f"status {status}" if status else str(failure).partition("\n")[0]
    return f"the download from {host} stopped ({reason}): run the command again to resume it"


def download(name: str, out: PathLike, host: str | None = None) -> int:
    """Fetch a set into `out`, with a manifest that gives its rate and licence. Returns the number of clips."""
    source, folder = public_set(name), Path(out)
    host = (host or os.environ.get("HF_ENDPOINT") or "https://huggingface.co").rstrip("/")
    if not re.match("https?://.", host):
        raise MotionError(f"the host '{host}' should start with https:// or http://")
    try:
        with _hub(host) as hub:
            if not (entries := _listing(hub, source)):
                raise MotionError(f"{host} lists no files like '{source.files}' in {source.repository}")
            for entry in track(entries, f"Downloading {name}"):
                remote = PurePosixPath(entry.path)
                # Only the top folder, which names the category, and the file's name are kept.
                target = folder / re.sub(r"\W", "_", remote.parts[0]) / remote.name
                if not target.exists():
                    _fetch(hub, source, entry, target)
                elif not _is_intact(target, entry):
                    raise MotionError(
                        f"{target} differs from the published file: move it away, and run the command again"
                    )
    except (httpx.HTTPError, OSError) as failure:
        if isinstance(failure, OSError) and failure.errno:  # the disk's, which has its own words
            raise
        raise MotionError(_explain(failure, host, source)) from None
    except (httpx.InvalidURL, ValueError, KeyError, TypeError):
        raise MotionError(f"{host} does not answer as Hugging Face does: check --host, or HF_ENDPOINT") from None
    if not (folder / MANIFEST_NAME).exists():
        entry_for_all = Entry(path=".", fps=source.fps, source=source.credit, licence=source.licence)
        write_text(folder / MANIFEST_NAME, Manifest(motions=(entry_for_all,)).to_yaml())
    return len(entries)
