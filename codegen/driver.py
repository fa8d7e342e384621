"""What the generator writes, as text by path."""

from codegen.document import writing
from codegen.document.account import Account
from codegen.document.particulars import Particulars
from codegen.emit.export import export_files
from codegen.emit.tableaux import tableaux_files
from codegen.emit.vector import shipped_files
from codegen.model.description import Description
from codegen.symbolic.derivation import derive_stages
from codegen.symbolic.system import general_system, particle_system


def package_files() -> dict[str, str]:
    """The contents of generated/: the shipped kernels, the steppers' coefficients and the general derivation."""
    accounts = [Account(derive_stages(general_system(3, True, closure))) for closure in ("paper", "smooth")]
    return shipped_files() | tableaux_files() | _documents(accounts)


def model_files(model: Description, si: bool) -> dict[str, str]:
    """One model's C, Fortran and derivation."""
    stages = derive_stages(particle_system(model.spec))
    particulars = Particulars(model, stages.system, si)
    return export_files(model, stages, si) | _documents([Account(stages, particulars.stand_ins)], particulars)


def _documents(accounts: list[Account], model: Particulars | None = None) -> dict[str, str]:
    return {
        "derivation.tex": writing.latex(accounts, model).text,
        "derivation.md": writing.github_markdown(accounts, model).text,
    }
