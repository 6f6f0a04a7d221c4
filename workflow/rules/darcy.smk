MESH_VTU = "results/{study}/meshes/level{level}.vtu"
REALISATION = "results/{study}/realisations/level{level}-sample0.vtu"


rule solve_eigenpairs:
    """Solve for the modes of ln k on the bounding box, once for all levels."""
    input:
        key=INPUTS.known_key,
    output:
        "results/cache/eigenpairs/{key}.npz",
    log:
        "results/cache/logs/eigenpairs/{key}.log",
    localrule: True
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    run:
        run_job("eigenpairs", log, cached.solve_eigenpairs, STUDIES.of(wildcards))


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


rule time_corrections:
    """Time the methods' correction steps in turn, for the paper's comparison."""
    input:
        eigenpairs=INPUTS.cached("eigenpairs"),
        meshes=INPUTS.cached("meshes"),
        optimum=INPUTS.cached("optima"),
    output:
        "results/cache/timings/{key}.npz",
    log:
        "results/cache/logs/timings/{key}.log",
    priority: 1
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.unmeasured_minutes,
    run:
        run_job("samples", log, cached.time_corrections, STUDIES.of(wildcards))


rule draw_realisations:
    """Solve single samples to look at."""
    input:
        eigenpairs=INPUTS.cached("eigenpairs"),
        meshes=INPUTS.cached("meshes"),
        optimum=INPUTS.cached("optima"),
        marker=INPUTS.marker(REALISATION),
    output:
        REALISATION,
    log:
        "results/{study}/logs/realisations-level{level}.log",
    localrule: True
    resources:
        mem_mb=RESOURCES.megabytes,
        runtime=RESOURCES.minutes,
    run:
        run_job(
            "estimates",
            log,
            outputs.write,
            STUDIES.of(wildcards),
            INPUTS.sources(wildcards, input),
            outputs.realisation_files,
        )
