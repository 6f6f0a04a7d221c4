FIRST_MESH = "results/cache/meshes/{key}/level1.npz"
FINER_MESH = "results/cache/meshes/{key}/level{level}.npz"
MESH_VTU = "results/{study}/meshes/level{level}.vtu"


rule build_mesh:
    """Generate or import level 1, and order its nodes for elimination."""
    input:
        *INPUTS.of(FIRST_MESH, INPUTS.for_nothing),
    output:
        FIRST_MESH,
    log:
        "results/cache/logs/meshes/{key}/level1.log",
    localrule: True
    resources:
        mem_mb=INPUTS.megabytes,
        runtime=INPUTS.minutes,
    run:
        run_job("meshes", log, cached.make_mesh, STUDIES.of(wildcards), "1")


rule refine_mesh:
    """Split the cells of the level below at their edges' midpoints."""
    input:
        *INPUTS.of(FINER_MESH, INPUTS.for_refinement),
    output:
        FINER_MESH,
    log:
        "results/cache/logs/meshes/{key}/level{level}.log",
    wildcard_constraints:
        level=r"[2-9]|1\d",
    localrule: True
    resources:
        mem_mb=INPUTS.megabytes,
        runtime=INPUTS.minutes,
    run:
        run_job("meshes", log, cached.make_mesh, STUDIES.of(wildcards), wildcards.level)


rule export_mesh:
    """Write a level's mesh in the user's coordinates."""
    input:
        *INPUTS.of(MESH_VTU, INPUTS.for_mesh_export),
    output:
        MESH_VTU,
    log:
        "results/{study}/logs/mesh-level{level}.log",
    localrule: True
    resources:
        mem_mb=INPUTS.megabytes,
        runtime=INPUTS.minutes,
    run:
        run_job("meshes", log, outputs.export_mesh, STUDIES.of(wildcards), wildcards.level)
