MESH_VTU = "results/{study}/meshes/level{level}.vtu"


rule build_mesh:
    """Generate or import level 1, and order its nodes for elimination."""
    input:
        key=INPUTS.known_key,
    output:
        "results/cache/meshes/{key}/level1.npz",
    log:
        "results/cache/logs/meshes/{key}/level1.log",
    localrule: True
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    run:
        run_job("meshes", log, cached.make_mesh, STUDIES.of(wildcards), "1")


rule refine_mesh:
    """Split the cells of the level below at their edges' midpoints."""
    input:
        coarser_mesh=INPUTS.coarser_mesh,
    output:
        "results/cache/meshes/{key}/level{level}.npz",
    log:
        "results/cache/logs/meshes/{key}/level{level}.log",
    wildcard_constraints:
        level=r"[2-9]|1\d",
    localrule: True
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    run:
        run_job("meshes", log, cached.make_mesh, STUDIES.of(wildcards), wildcards.level)


rule export_mesh:
    """Write a level's mesh in the user's coordinates."""
    input:
        mesh=INPUTS.mesh,
        marker=INPUTS.marker(MESH_VTU),
    output:
        MESH_VTU,
    log:
        "results/{study}/logs/mesh-level{level}.log",
    localrule: True
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    run:
        run_job(
            "meshes",
            log,
            outputs.write,
            STUDIES.of(wildcards),
            INPUTS.sources(wildcards, input),
            outputs.mesh_files,
            wildcards.level,
        )
