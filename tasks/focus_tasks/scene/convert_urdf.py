"""A script: turns FOLDER/robot.urdf, colliders.json and shifts.json into FOLDER/robot.usda."""

import json
import sys
from pathlib import Path


def convert(folder: Path) -> None:
    from pxr import Gf, Usd, UsdGeom, UsdPhysics
    from urdf_usd_converter import Converter

    asset = Converter(scene=False).convert(str(folder / "robot.urdf"), str(folder))
    stage = Usd.Stage.Open(asset.path)
    # The converter bolts the root link to the world.
    for joint in [prim for prim in stage.Traverse() if prim.IsA(UsdPhysics.FixedJoint)]:
        joint.SetActive(False)
    # Without a drive in the asset, a back end ignores the gains that are written later.
    for joint in [prim for prim in stage.Traverse() if prim.IsA(UsdPhysics.Joint)]:
        drive = UsdPhysics.DriveAPI.Apply(joint, "angular" if joint.IsA(UsdPhysics.RevoluteJoint) else "linear")
        drive.CreateTypeAttr("force")
        drive.CreateStiffnessAttr(1.0)
        drive.CreateDampingAttr(0.1)
    bodies = {prim.GetName(): prim for prim in stage.Traverse() if prim.HasAPI(UsdPhysics.RigidBodyAPI)}
    # Unlike a URDF's link, a body need not lie on its joint. Its contents are already given from where it goes.
    joints = [UsdPhysics.Joint(prim) for prim in stage.Traverse() if prim.IsA(UsdPhysics.Joint)]
    for link, shift in json.loads((folder / "shifts.json").read_text()).items():
        body = UsdGeom.Xformable(bodies[link])
        moved = Gf.Transform(Gf.Matrix4d().SetTranslate(Gf.Vec3d(*shift)) * body.GetLocalTransformation())
        body.GetPrim().GetAttribute("xformOp:translate").Set(moved.GetTranslation())
        joint = next(joint for joint in joints if joint.GetBody1Rel().GetTargets() == [body.GetPath()])
        joint.CreateLocalPos1Attr().Set(-Gf.Vec3f(*shift))
    for link, colliders in json.loads((folder / "colliders.json").read_text()).items():
        for number, collider in enumerate(colliders):
            path, size = bodies[link].GetPath().AppendChild(f"sole_{number}"), collider["size"]
            shape = {"sphere": UsdGeom.Sphere, "capsule": UsdGeom.Capsule, "box": UsdGeom.Cube}[collider["kind"]]
            geometry = shape.Define(stage, path)
            geometry.AddTranslateOp().Set(Gf.Vec3d(*collider["centre"]))
            if shape is UsdGeom.Cube:
                geometry.CreateSizeAttr(1.0)
                geometry.AddScaleOp().Set(Gf.Vec3f(*size))
            else:
                geometry.CreateRadiusAttr(size[0])
            if shape is UsdGeom.Capsule:
                geometry.CreateHeightAttr(size[1])
                geometry.CreateAxisAttr("X")
            UsdPhysics.CollisionAPI.Apply(geometry.GetPrim())
    stage.Save()


if __name__ == "__main__":
    convert(Path(sys.argv[1]))
