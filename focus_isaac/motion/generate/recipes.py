"""The built-in library: clip number `index` of a seed is always the same, however many are asked for."""

from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field, PositiveFloat, PositiveInt, field_validator
from scipy.ndimage import gaussian_filter1d

from focus_isaac.conventions import RATE
from focus_isaac.files import ASSETS, PathLike, cache_folder, stable_hash
from focus_isaac.motion.clip import Clip
from focus_isaac.motion.generate.gaits import GAITS, Draw
from focus_isaac.motion.generate.plan import Plan
from focus_isaac.motion.generate.whole_body import WholeBody
from focus_isaac.motion.quality import foot_quality
from focus_isaac.progress import notice, track
from focus_isaac.robot.profile import RobotProfile
from focus_isaac.settings import Settings

# A wheel carries the manifests among its assets; a checkout has them at its top.
MANIFESTS = ASSETS / "motions" if (ASSETS / "motions").is_dir() else ASSETS.parents[1] / "motions"

_SETTLING_TIME = 1.2  # s at the end of a clip in which no new movement starts
_WORST_SKATING = 0.05  # m/s
_WORST_PENETRATION = 0.02  # m


class Recipe(Settings):
    category: str
    gait: str
    ranges: dict[str, tuple[float, float]]

    @field_validator("gait")
    @classmethod
    def _known_gait(cls, gait: str) -> str:
        if gait not in GAITS:
            raise ValueError(f"choose from {', '.join(GAITS)}")
        return gait


class RecipeBook(Settings):
    format: Literal["focus-recipes"] = "focus-recipes"
    version: PositiveInt = 1
    seconds: PositiveFloat = Field(ge=4)
    common: dict[str, tuple[float, float]]
    recipes: dict[str, Recipe] = Field(min_length=1)

    def choose(self, index: int) -> str:
        """Categories take turns, and so do the recipes within each."""
        categories = list(dict.fromkeys(recipe.category for recipe in self.recipes.values()))
        turn, category = divmod(index, len(categories))
        names = [name for name, recipe in self.recipes.items() if recipe.category == categories[category]]
        return names[turn % len(names)]


class ClipGenerator:
    def __init__(self, robot: RobotProfile, recipes: PathLike | None = None) -> None:
        self.book = RecipeBook.read(recipes or MANIFESTS / "builtin.yaml")
        self._body = WholeBody(robot)
        code = [path.read_text() for path in sorted(Path(__file__).parent.glob("*.py"))]
        key = stable_hash(self.book, robot.sim, robot.legs, robot.sole, robot.urdf_path.read_text(), *code)
        self._cache = cache_folder("clips") / f"{robot.name}-{key:x}"
        self._warned = False

    def clip(self, index: int, seed: int = 0) -> Clip:
        """Cached, and always read back from the cache, so that the first use gives the same numbers as later ones."""
        path = self._cache / f"{seed}-{index}.npz"
        if not path.exists():
            self._generate(index, seed).save(path)
        clip = Clip.load(path)
        if not self._warned:
            self._warn_of_poor_footing(clip)
        return clip

    def _warn_of_poor_footing(self, clip: Clip) -> None:
        quality = foot_quality(clip, self._body.robot)
        if quality.skating > _WORST_SKATING or quality.penetration > _WORST_PENETRATION:
            self._warned = True
            notice(
                f"Warning: generated clips do not all suit '{clip.robot}': in {clip.name} its feet skate at "
                f"{100 * quality.skating:.1f} cm/s and sink {100 * quality.penetration:.1f} cm into the floor. "
                "Its legs may lack the joints or the range that the recipe needs. `focus motions list --clips` "
                "measures each clip; for gentler ones, give a recipes file with smaller ranges as the motions."
            )

    def _generate(self, index: int, seed: int) -> Clip:
        name, body = self.book.choose(index), self._body
        recipe, rng = self.book.recipes[name], np.random.default_rng([seed, index])
        draw = Draw(self.book.common | recipe.ranges, rng)
        plan = Plan(body.half_stance * draw("stance_width"), body.leg_length, 0.5, rng.uniform(-np.pi, np.pi))
        until = self.book.seconds - _SETTLING_TIME
        while plan.time < until - 1.0:
            GAITS[recipe.gait](plan, draw, until)
            plan.time += draw("pause")
            plan.pose(plan.time)

        frames = round(self.book.seconds * RATE) + 1
        wander = gaussian_filter1d(
            rng.normal(size=(frames, len(body.robot.joints))), draw("gesture_time") * RATE, axis=0
        )
        wander *= draw("gesture") * (body.robot.upper - body.robot.lower) / wander.std()
        root_pos, root_quat, joint_pos = body.solve(plan, frames, wander, draw("arm_swing"))
        return Clip(
            name=f"{name}-{seed}-{index}",
            robot=body.profile.name,
            fps=RATE,
            joint_names=body.robot.joints,
            root_pos=root_pos,
            root_quat=root_quat,
            joint_pos=joint_pos,
            category=recipe.category,
            source="generated by focus-isaac",
            licence="Apache-2.0",
            details={"recipe": name, "seed": seed, "index": index},
        )


def generate_clips(robot: RobotProfile, count: int, seed: int = 0, recipes: PathLike | None = None) -> list[Clip]:
    generator = ClipGenerator(robot, recipes)
    return [generator.clip(index, seed) for index in track(range(count), "Generating motions")]
