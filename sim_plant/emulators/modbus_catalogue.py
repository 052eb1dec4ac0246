"""The emulated Modbus devices, by name."""

from collections.abc import Callable
from functools import partial

from sim_plant.emulators.bank_devices import BankDevice, BankInverter
from sim_plant.emulators.sunspec import SunSpecDevice
from sim_plant.emulators.sunspec_704 import AcCoupled704, Hybrid704
from sim_plant.emulators.sunspec_devices import ChainDevice, ChainInverter, EmulatedSunSpecMeter
from sim_plant.emulators.vendors.alpha_ess import AlphaEss
from sim_plant.emulators.vendors.deye import DeyeHighVoltage, DeyeLowVoltage, DeyeSinglePhase
from sim_plant.emulators.vendors.eastron import Sdm120, Sdm630
from sim_plant.emulators.vendors.foxess import H1, H1_G2, H3, H3_SMART, FoxEss
from sim_plant.emulators.vendors.fronius import FroniusGen24
from sim_plant.emulators.vendors.gavazzi import GavazziEm
from sim_plant.emulators.vendors.goodwe import GoodWeEt
from sim_plant.emulators.vendors.growatt import GrowattSph, GrowattTlXh, GrowattVpp
from sim_plant.emulators.vendors.huawei import HuaweiEmma, HuaweiSun2000
from sim_plant.emulators.vendors.kostal import KostalPlenticore
from sim_plant.emulators.vendors.marstek import MarstekVenus, MarstekVenusV3
from sim_plant.emulators.vendors.sigenergy import Sigenergy
from sim_plant.emulators.vendors.sma import Sma
from sim_plant.emulators.vendors.sofar import SofarHyd
from sim_plant.emulators.vendors.solaredge import SolarEdge
from sim_plant.emulators.vendors.solax import Solax
from sim_plant.emulators.vendors.solis import Solis, SolisOlder
from sim_plant.emulators.vendors.sungrow import SungrowSh
from sim_plant.emulators.vendors.victron import VictronGx

MODBUS_INVERTERS: dict[str, Callable[..., BankInverter | ChainInverter]] = {
    "sunspec": SunSpecDevice,
    "sunspec-704": Hybrid704,
    "sunspec-704-802": AcCoupled704,
    "fronius-gen24": FroniusGen24,
    "victron-gx": VictronGx,
    "sma": Sma,
    "huawei-sun2000": HuaweiSun2000,
    "sungrow-sh": SungrowSh,
    "solaredge": SolarEdge,
    "goodwe-et": GoodWeEt,
    "kostal-plenticore": KostalPlenticore,
    "sigenergy": Sigenergy,
    "solax": Solax,
    "deye-lv": DeyeLowVoltage,
    "deye-hv": DeyeHighVoltage,
    "deye-single-phase": DeyeSinglePhase,
    "solis": Solis,
    "solis-older": SolisOlder,
    "foxess-h1": partial(FoxEss, H1),
    "foxess-h1-g2": partial(FoxEss, H1_G2),
    "foxess-h3": partial(FoxEss, H3),
    "foxess-h3-smart": partial(FoxEss, H3_SMART),
    "sofar-hyd": SofarHyd,
    "growatt-vpp": GrowattVpp,
    "growatt-sph": GrowattSph,
    "growatt-tl-xh": GrowattTlXh,
    "alpha-ess": AlphaEss,
    "marstek-venus": MarstekVenus,
    "marstek-venus-v3": MarstekVenusV3,
}

MODBUS_METERS: dict[str, Callable[..., BankDevice | ChainDevice]] = {
    "sunspec": EmulatedSunSpecMeter,
    "eastron-sdm120": Sdm120,
    "eastron-sdm630": Sdm630,
    "gavazzi-em24": GavazziEm,
    "gavazzi-em340": GavazziEm,
    "huawei-emma": HuaweiEmma,
}
