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
        mem_mb=WIRING.megabytes,
        runtime=WIRING.minutes,
    params:
        study=WIRING.study_name,
    message:
        "{params.study}: the mesh of level 1"
    shell:
        job("make_mesh 1")


rule refine_mesh:
    """Split the level below at its midpoints."""
    input:
        RUN.inputs(FINER_MESH, WIRING.for_mesh),
    output:
        FINER_MESH,
    log:
        "results/cache/logs/meshes/{key}/level{level}.log",
    wildcard_constraints:
        level=r"[2-9]|1\d",
    localrule: True
    resources:
        mem_mb=WIRING.megabytes,
        runtime=WIRING.minutes,
    params:
        study=WIRING.study_name,
    message:
        "{params.study}: the mesh of level {wildcards.level}"
    shell:
        job("make_mesh {wildcards.level}")


rule export_mesh:
    """In the user's coordinates."""
    input:
        RUN.inputs(MESH_VTU, WIRING.for_mesh_export),
    output:
        MESH_VTU,
    log:
        "results/{study}/logs/mesh-level{level}.log",
    localrule: True
    resources:
        mem_mb=WIRING.megabytes,
        runtime=WIRING.minutes,
    params:
        study=WIRING.study_name,
    message:
        "{params.study}: {output}"
    shell:
        job("export_mesh {wildcards.level}")
