"""The closure problems in NGSolve and TauFactor. Lengths and diffusivities are dimensionless."""


def ngsolve_tensor(spheres, conductivity, order, size, safety):
    """The full tensor of a periodic unit cube with spheres (centre, core radius, outer radius)."""
    import ngsolve as ngs
    from netgen import occ

    box = occ.Box((0, 0, 0), (1, 1, 1))
    for name, axis in zip("xyz", (occ.X, occ.Y, occ.Z), strict=True):
        box.faces.Min(axis).Identify(box.faces.Max(axis), name, occ.IdentificationType.PERIODIC)
    parts = []
    for centre, core, outer in spheres:
        box -= occ.Sphere(centre, outer)
        if outer > core:
            parts.append((occ.Sphere(centre, outer) - occ.Sphere(centre, core)).mat("biofilm"))
    shape = occ.Glue([box.mat("fluid"), *parts])
    # Netgen's own threads would spin against each other on the one core, and take 20 times longer.
    sizes = {"maxh": size, "curvaturesafety": safety}
    mesh = ngs.Mesh(occ.OCCGeometry(shape).GenerateMesh(**sizes, parallel_meshing=False))
    mesh.Curve(order)
    k = mesh.MaterialCF({"biofilm": conductivity}, default=1)
    space = ngs.Periodic(ngs.H1(mesh, order=order))
    u, v = space.TnT()
    form = ngs.BilinearForm(k * ngs.grad(u) * ngs.grad(v) * ngs.dx, symmetric=True)
    form += 1e-8 * u * v * ngs.dx  # fixes the constant; BDDC with CG beat a factorisation
    preconditioner = ngs.Preconditioner(form, "bddc", inverse="sparsecholesky")
    inverse = ngs.CGSolver(form.Assemble().mat, preconditioner.mat, tol=1e-4)
    loads = [ngs.LinearForm(k * ngs.grad(v)[axis] * ngs.dx).Assemble().vec for axis in range(3)]
    answers = [(inverse * load).Evaluate() for load in loads]
    mean = ngs.Integrate(k, mesh, order=2 * order)
    tensor = [
        [mean * (i == j) - ngs.InnerProduct(loads[i], answers[j]) for j in range(3)]
        for i in range(3)
    ]
    return tensor, space.ndof


def taufactor_diagonal(pores, axes):
    """Along each axis in turn, between fixed values on its two faces and with the others sealed."""
    import numpy as np
    import taufactor

    values = []
    for axis in axes:
        solver = taufactor.Solver(np.moveaxis(pores, axis, 0).astype(np.uint8), device="cpu")
        solver.solve(verbose=False)
        values.append(float(solver.D_eff[0]))
    return values
