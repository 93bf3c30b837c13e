"""Segments and tracks with SAM 2.1 (Ravi et al. 2024), through the `transformers` library."""

import importlib.util
import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from stcomplete.arrays import Array, Box
from stcomplete.errors import InputError
from stcomplete.imgproc.resize import resize
from stcomplete.masks.tracking.marks import Click
from stcomplete.runtime.threads import Context
from stcomplete.runtime.tuning import Tuning

DEFAULT_MODEL = "facebook/sam2.1-hiera-tiny"
_FILES = ("config.json", "model.safetensors")
_MEAN, _DEVIATION = (0.485, 0.456, 0.406), (0.229, 0.224, 0.225)  # of its training pictures
_BOX_LABELS = (2, 3)  # a box is given as two corners; a click has the label 1, or 0 for "not"


@dataclass(frozen=True)
class _Params(Tuning):
    cpu_side: int = 512  # the model was trained at 1024, which takes over four times as long
    cpu_memory_frames: int = 3  # earlier key frames that it attends to, besides the marked one
    gpu_memory_frames: int = 16


PARAMS = _Params()


def is_installed() -> bool:
    return all(importlib.util.find_spec(name) for name in ("torch", "transformers"))


@lru_cache(maxsize=1)
def load(name: str) -> Any:
    """The model in this folder, or of this name on Hugging Face, on a GPU if torch finds one."""
    try:
        import torch
        import transformers
        from transformers import Sam2VideoConfig, Sam2VideoModel
    except ImportError as error:
        raise InputError(
            f"the tracker sam needs an extra ({error}): run pip install 'stcomplete[sam]', "
            "or choose the tracker classic"
        ) from error
    gpu = torch.accelerator.current_accelerator(check_available=True)
    try:
        folder = _fetch(name)
        with _quietly(transformers.logging):
            config = Sam2VideoConfig.from_pretrained(folder)
            if gpu is None:
                _set_side(config, PARAMS.cpu_side)
            model, report = Sam2VideoModel.from_pretrained(
                folder, config=config, use_safetensors=True, output_loading_info=True
            )
        if report["missing_keys"]:
            raise ValueError("its weights are not those of SAM 2")
    except Exception as error:  # the hub, its HTTP client and safetensors each have their own
        reason = (str(error).strip().splitlines() or [type(error).__name__])[0]
        raise InputError(
            f"the model {name} cannot be loaded ({reason}): name a folder that holds SAM 2.1's "
            "config.json and model.safetensors as the model, or choose the tracker classic"
        ) from error
    return model.to(gpu or "cpu").eval()


def _fetch(name: str) -> Path:
    """The model's folder. Only its first use needs the network. The hub shows a progress bar."""
    from huggingface_hub import hf_hub_download, try_to_load_from_cache

    folder = Path(name).expanduser()
    if folder.is_dir():
        for file in _FILES:
            if not (folder / file).is_file():
                raise FileNotFoundError(f"the folder has no {file}")
        return folder
    if folder.is_absolute() or name.startswith(".") or len(folder.parts) != 2:
        raise FileNotFoundError("there is no such folder")
    paths = [try_to_load_from_cache(name, file) for file in _FILES]
    if not all(isinstance(path, str) for path in paths):
        logging.getLogger("stcomplete").warning("downloading the model %s, this once", name)
        paths = [hf_hub_download(name, file) for file in _FILES]
    return Path(str(paths[-1])).parent


@contextmanager
def _quietly(log: Any) -> Iterator[None]:
    """`transformers` prints a bar and notes on its own settings while it reads the weights."""
    verbosity, has_bars = log.get_verbosity(), log.is_progress_bar_enabled()
    log.set_verbosity_error()
    log.disable_progress_bar()
    try:
        yield
    finally:
        log.set_verbosity(verbosity)
        if has_bars:
            log.enable_progress_bar()


@contextmanager
def _inference() -> Iterator[None]:
    """On one thread, since torch's sums depend on how many it uses. Frames are run in parallel."""
    import torch

    before = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.inference_mode():
            yield
    finally:
        torch.set_num_threads(before)


def encode(model: Any, pictures: Sequence[Array], context: Context) -> list[Any]:
    """The model's features of (H, W, 3) uint8 RGB pictures, of any size."""
    import torch

    def features(picture: Array) -> dict[str, Any]:
        square = resize(picture, (model.config.image_size,) * 2, cv2.INTER_AREA) / np.float32(255)
        normalised = ((square - _MEAN) / _DEVIATION).astype(np.float32).transpose(2, 0, 1)
        with _inference():
            batch = torch.from_numpy(normalised)[None].to(model.device, model.dtype)
            found = model.get_image_features(batch, return_dict=True)
        return {
            "vision_feats": found.fpn_hidden_states,
            "vision_pos_embeds": found.fpn_position_encoding,
        }

    with _inference():  # so that no thread puts back the host's setting while another works
        return context.map(features, pictures)


def _set_side(config: Any, side: int) -> None:
    config.image_size = config.prompt_encoder_config.image_size = side
    config.vision_config.backbone_config.image_size = [side, side]
    config.vision_config.backbone_feature_sizes = [[side // step] * 2 for step in (4, 8, 16)]
    config.memory_attention_rope_feat_sizes = [side // 16] * 2


class SamTrack:
    """One object's track in one direction. A frame is given as its features, from `encode`."""

    def __init__(self, model: Any, size: tuple[int, int]) -> None:
        """`size` is that of the masks, and of the picture that boxes and clicks refer to."""
        from transformers import Sam2VideoInferenceSession

        self._model, self._size, self._count = model, size, 0
        self._side = model.config.image_size
        device = model.device
        self._session = Sam2VideoInferenceSession(
            inference_device=device, inference_state_device=device, dtype=model.dtype
        )
        self._index = self._session.obj_id_to_idx(0)

    def start_from_points(self, features: Any, box: Box | None, clicks: Sequence[Click]) -> Array:
        import torch

        points = [(click.x + 0.5, click.y + 0.5) for click in clicks]
        labels = [int(click.include) for click in clicks]
        if box is not None:
            points = [(box.left, box.top), (box.right, box.bottom), *points]
            labels = [*_BOX_LABELS, *labels]
        places = np.array(points) * self._side / self._size[::-1]
        inputs = {
            "point_coords": torch.tensor(places, dtype=torch.float32)[None, None],
            "point_labels": torch.tensor(labels, dtype=torch.int32)[None, None],
        }
        self._session.add_point_inputs(self._index, 0, inputs)
        self._session.obj_with_new_inputs = [0]
        return self.advance(features)

    def start_from_mask(self, features: Any, mask: Array) -> None:
        import torch

        square = resize(mask.astype(np.float32), (self._side, self._side)) > 0.5
        self._session.add_mask_inputs(self._index, 0, torch.from_numpy(square)[None, None])
        self._session.obj_with_new_inputs = [0]
        self.advance(features)

    def advance(self, features: Any) -> Array:
        """The object's mask in the next key frame; empty if it is not there."""
        import torch

        self._session.cache.cache_vision_features(self._count, features)
        with _inference():
            # A frame must be passed to mark the video as a stream, but its features are cached.
            output = self._model(self._session, frame_idx=self._count, frame=torch.zeros(3, 1, 1))
        self._forget()
        self._count += 1
        return np.asarray(resize(output.pred_masks[0, 0].float().cpu().numpy(), self._size) > 0)

    def _forget(self) -> None:
        """The session would keep something of every frame."""
        on_cpu = self._model.device.type == "cpu"
        kept = PARAMS.cpu_memory_frames if on_cpu else PARAMS.gpu_memory_frames
        self._session.processed_frames.pop(self._count)
        outputs = self._session.output_dict_per_obj[self._index]["non_cond_frame_outputs"]
        outputs.pop(self._count - kept, None)
