FIRST_MESH = "results/cache/meshes/{key}/level1.npz"
FINER_MESH = "results/cache/meshes/{key}/level{level}.npz"
MESH_VTU = "results/{study}/meshes/level{level}.vtu"


rule build_mesh:
    """Generate or import level 1, and order its nodes for elimination."""
    output:
        FIRST_MESH,
    log:
        "results/cache/logs/meshes/{key}/level1.log",
    localrule: True
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    params:
        study=WIRING.study,
    message:
        "{params.study}: the mesh of level 1"
    shell:
        job("make_mesh 1")


rule refine_mesh:
    """Split the level below at its midpoints."""
    input:
        WIRING.inputs(FINER_MESH, WIRING.coarser_mesh),
    output:
        FINER_MESH,
    log:
        "results/cache/logs/meshes/{key}/level{level}.log",
    wildcard_constraints:
        level=r"[2-9]|1\d",
    localrule: True
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    params:
        study=WIRING.study,
    message:
        "{params.study}: the mesh of level {wildcards.level}"
    shell:
        job("make_mesh {wildcards.level}")


rule export_mesh:
    """In the user's coordinates."""
    input:
        WIRING.inputs(MESH_VTU, WIRING.mesh),
    output:
        MESH_VTU,
    log:
        "results/{study}/logs/mesh-level{level}.log",
    localrule: True
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    params:
        study=WIRING.study,
    message:
        "{params.study}: {output}"
    shell:
        job("export_mesh {wildcards.level}")
