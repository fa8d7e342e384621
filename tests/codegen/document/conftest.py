import pytest

from codegen.document.account import Account
from codegen.document.particulars import Particulars
from codegen.model.description import describe
from codegen.model.si import describe_si
from codegen.symbolic.derivation import derive_stages
from codegen.symbolic.system import particle_system


@pytest.fixture(scope="session")
def told():
    """From a model's arguments to those of a writer."""

    def tell(si=False, **arguments):
        model = (describe_si if si else describe)(**arguments)
        stages = derive_stages(particle_system(model.spec))
        particulars = Particulars(model, stages.system, si)
        return [Account(stages, particulars.stand_ins)], particulars

    return tell
