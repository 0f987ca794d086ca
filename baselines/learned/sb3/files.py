"""Loading the `.zip` of a Stable-Baselines3 model, with the wrappers that were saved beside it."""

import pickle
import warnings
import zipfile
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecFrameStack, VecNormalize

from flexenv.adapters.checks import check_agent, looks_bare, normalising
from flexenv.adapters.layers import transform_names
from flexenv.adapters.policies import behind
from flexenv.adapters.sb3_models import companions, last_observations, was_normalised
from flexenv.adapters.stand_ins import BaseEnvSpec
from flexenv.adapters.subprocesses import all_layers
from flexenv.scoring.rollout import Predictor

from ...policy import EVERY_LIMIT

# Each with a setting that tells it from the later ones that have the same policies.
_ALGORITHMS = (
    ("stable_baselines3:PPO", "clip_range"),
    ("sb3_contrib:TRPO", "cg_max_steps"),
    ("stable_baselines3:A2C", "normalize_advantage"),
    ("stable_baselines3:SAC", "target_entropy"),
    ("stable_baselines3:TD3", "policy_delay"),
    ("stable_baselines3:DQN", "exploration_rate"),
    ("sb3_contrib:RecurrentPPO", "clip_range"),
    ("sb3_contrib:TQC", "target_entropy"),
    ("sb3_contrib:CrossQ", "target_entropy"),
    ("sb3_contrib:QRDQN", "exploration_rate"),
    ("sb3_contrib:ARS", "n_delta"),
)
_BY_HAND = "load it in a function of your own and give --policy file.py:function"


def load_zip(file: Path, env: Any) -> Predictor:
    """The model as a policy for the bare `env`: itself, or behind its saved wrappers."""
    model, beside = _model(file), companions(file)
    layers = all_layers(env)
    ground = BaseEnvSpec.of(layers[-1])
    envs = None
    if beside and beside[0].name == "config.yml":
        envs = _as_in_rl_zoo(file, model, beside[0].parent, ground)
    elif was_normalised(model) or (beside and last_observations(model)[0] is None):
        statistics = _statistics(file, model, beside, ground)
        envs = normalising(DummyVecEnv([ground.make]), statistics, str(file))
    policy: Any = model
    if envs is not None and transform_names(trained := all_layers(envs)):
        policy = behind(model, trained, str(file))
    check_agent(policy, layers, str(file))
    policy.information = getattr(model, "information", EVERY_LIMIT)
    found: Predictor = policy
    return found


def read_zip(file: Path) -> dict[str, Any]:
    """The attributes of a saved model."""
    try:
        data = load_from_zip_file(file, device="cpu")[0] if zipfile.is_zipfile(file) else None
    except ModuleNotFoundError as error:
        raise ValueError(
            f"{file} needs the module {error.name}; install it (sb3-contrib for sb3_contrib), or "
            "add its folder to PYTHONPATH"
        ) from None
    if not data or "policy_class" not in data:
        raise ValueError(f"{file} is damaged, or is not a model saved by Stable-Baselines3")
    return data


def _model(file: Path) -> Any:
    data = read_zip(file)
    if "flexenv_run" in data:
        raise ValueError(f"{file} is a checkpoint for resuming; give its folder, {file.parent}")
    candidates = []
    for path, setting in _ALGORITHMS:
        with suppress(ImportError):
            if setting in data:
                candidates.append(resolve_name(path))
    # A policy's nearest ancestor decides: the recurrent one descends from PPO's.
    for ancestor in data["policy_class"].__mro__:
        for kind in candidates:
            if ancestor in kind.policy_aliases.values():
                return kind.load(file, device="cpu", custom_objects={"buffer_size": 1})
    raise ValueError(f"{file} is not of an algorithm of SB3 or sb3-contrib; {_BY_HAND}")


def _statistics(
    file: Path, model: Any, candidates: list[Path], ground: BaseEnvSpec
) -> VecNormalize:
    """The `VecNormalize` that belongs to the model."""
    found = {path: saved for path in candidates if (saved := _unpickled(path)) is not None}
    own = file.with_name(f"{file.stem}_vecnormalize.pkl")
    if not found:
        raise ValueError(
            f"{file} was trained under VecNormalize, whose statistics are not beside it; save them "
            f"with model.get_vec_normalize_env().save({str(own)!r}), or with "
            "CheckpointCallback(save_vecnormalize=True)"
        )
    for saved in found.values():
        if _saved_together(model, saved):
            return saved
    (path, saved), *others = found.items()
    # RL Zoo's serve a whole run, and so do any beside EvalCallback's best model.
    for_a_run = path.parent != file.parent or file.stem == "best_model"
    rivals = (each for each in file.parent.glob("*.zip") if each != file and not _is_snapshot(each))
    if others or (not for_a_run and any(path in companions(each) for each in rivals)):
        raise ValueError(
            f"cannot tell whether {' or '.join(each.name for each in found)} has the VecNormalize "
            f"statistics of {file}; rename the right file to {own.name}"
        )
    seen = _count(saved)
    if abs(seen - model.num_timesteps) > 0.1 * seen + 10 * model.n_envs:
        doubt = f"was saved after {model.num_timesteps:,} steps, and they after {seen:,.0f}"
    elif for_a_run or _is_snapshot(file) or _undoes(saved, model, ground):
        return saved
    else:
        doubt = "last saw other ones"
    warnings.warn(f"{file} is scored with the statistics in {path}, but {doubt}", stacklevel=2)
    return saved


def _is_snapshot(file: Path) -> bool:
    return file.stem == "best_model" or file.stem.endswith("_steps")


def _unpickled(path: Path) -> VecNormalize | None:
    try:
        saved = pickle.loads(path.read_bytes())
    except Exception as error:
        raise ValueError(f"{path} is damaged, or cannot be read here ({error!r})") from None
    return saved if issubclass(type(saved), VecNormalize) else None


def _saved_together(model: Any, saved: VecNormalize) -> bool:
    """Whether the model's last observation is the one that these statistics last normalised."""
    last, raw = last_observations(model)[0], vars(saved).get("old_obs")
    if not (isinstance(last, np.ndarray) and isinstance(raw, np.ndarray)):
        return False
    return last.shape == raw.shape and bool((last == saved.normalize_obs(raw)).all())


def _undoes(saved: VecNormalize, model: Any, ground: BaseEnvSpec) -> bool:
    """Whether these statistics turn the model's last observation back into a bare one."""
    last = last_observations(model)[0]
    if np.shape(last)[1:] != (ground.problem.layout.size,):
        return True  # there is none, or its spaces are about to be refused
    return looks_bare(saved.unnormalize_obs(last), ground.problem)


def _count(saved: VecNormalize) -> float:
    moments = vars(saved).get("obs_rms", saved.ret_rms)
    return float((next(iter(moments.values())) if isinstance(moments, dict) else moments).count)


def _as_in_rl_zoo(file: Path, model: Any, folder: Path, ground: BaseEnvSpec) -> VecEnv:
    """The wrappers that RL Zoo's `config.yml` lists, in the order in which it applies them."""
    config = _settings(folder / "config.yml")
    options = _settings(folder / "args.yml").get("env_kwargs") or config.get("env_kwargs") or {}
    lengths = {
        key: options[key] for key in ("episode_steps", "max_episode_steps") if key in options
    }
    env = _wrapped(ground.make(**lengths), config.get("env_wrapper"), folder)
    envs: VecEnv = _wrapped(DummyVecEnv([lambda: env]), config.get("vec_env_wrapper"), folder)
    if config.get("normalize"):
        statistics = _statistics(file, model, list(folder.glob("vecnormalize.pkl")), ground)
        envs = normalising(envs, statistics, str(file))
    return VecFrameStack(envs, config["frame_stack"]) if config.get("frame_stack") else envs


def _settings(path: Path) -> dict[str, Any]:
    """RL Zoo's YAML holds Python objects, so needs the same trust as the model's pickles."""
    if not path.is_file():
        return {}
    try:
        return dict(import_module("yaml").unsafe_load(path.read_text("utf-8")))
    except Exception as error:
        raise ValueError(
            f"cannot read {path} ({error!r}); install rl_zoo3, or {_BY_HAND}"
        ) from None


def _wrapped(env: Any, listed: Any, folder: Path) -> Any:
    """`env` in each listed wrapper: a class or its path, alone or as the key to its arguments."""
    for entry in listed if isinstance(listed, list) else filter(None, [listed]):
        wrapper, options = next(iter(entry.items())) if isinstance(entry, dict) else (entry, {})
        try:
            env = (resolve_name(wrapper) if isinstance(wrapper, str) else wrapper)(env, **options)
        except Exception as error:
            raise ValueError(
                f"cannot build {wrapper}, which {folder / 'config.yml'} lists ({error!r}); make it "
                f"importable, or {_BY_HAND}"
            ) from None
    return env
