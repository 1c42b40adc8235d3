"""What a publication that uses a result should cite."""

_XYLITOL = (
    "R. Zenteno Catemaxca (2023). Modelado matemático de medio efectivo para el análisis de las "
    "interacciones reacción-transporte de la fermentación de xilitol con microorganismos "
    "inmovilizados. MSc thesis, Universidad Veracruzana."
)
_BIOETHANOL = (
    "G. Benítez-Olivares. Thesis with the running title Modelado matemático de biorreactores, "
    "Mexico. Its full title, university and year (2015 or later) are unconfirmed."
)
_PROTEASE = (
    "B. A. Rivera Rivero (2022). Modelado e intensificación de producción de proteasas por "
    "Yarrowia lipolytica 2.2ab en fermentación en medio sólido mediante la propuesta de una "
    "configuración de reactor que permita mejorar la hidrodinámica, y la transferencia de masa y "
    "calor. MSc thesis, Universidad Autónoma Metropolitana, Iztapalapa."
)
_TEMPEH = (
    "R. E. Lucero Pino (2023). Producción de tempeh: modelo de un biorreactor de medio sólido "
    "para mejorar la productividad y la transferencia de masa y energía mediante cambios "
    "geométricos y de operación. Thesis, Universidad de Chile."
)
_FREQUENCY = (
    "A. A. Granados Focil (2012). Análisis de sistemas de transporte en el dominio de la "
    "frecuencia. Master's thesis, Universidad Autónoma Metropolitana, Iztapalapa."
)
_SOURCES = {
    "cell": [_XYLITOL, _BIOETHANOL],
    "beads": [_XYLITOL],
    "pore_scale": [_XYLITOL],
    "column": [_BIOETHANOL],
    "packed_bed": [_PROTEASE],
    "tray": [_TEMPEH],
    "pellet": [_FREQUENCY],
    "chemostat": [_FREQUENCY],
    "pipe": [_FREQUENCY],
}
_SOFTWARE = [
    "I. A. Baratta et al. (2023). DOLFINx: the next generation FEniCS problem solving "
    "environment. doi:10.5281/zenodo.10447666.",
    "S. Balay et al. PETSc/TAO users manual. Argonne National Laboratory, ANL-21/39.",
    "C. Geuzaine and J.-F. Remacle (2009). Gmsh: a three-dimensional finite element mesh "
    "generator with built-in pre- and post-processing facilities. "
    "Int. J. Numer. Methods Eng. 79, 1309-1331.",
    "C. B. Sullivan and A. Kaszynski (2019). PyVista: 3D plotting and mesh analysis through a "
    "streamlined interface for the Visualization Toolkit (VTK). J. Open Source Softw. 4, 1450.",
]


def citations(model: str | None) -> dict[str, list[str]]:
    """References under their headings."""
    found = {"The model's source": _SOURCES.get(model or "", []), "Software": _SOFTWARE}
    return {heading: references for heading, references in found.items() if references}
