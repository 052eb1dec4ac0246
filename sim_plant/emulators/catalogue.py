"""Every emulated device by name. Call an entry as `factory(plant, speed=1.0)`."""

from collections.abc import Callable, Mapping
from typing import Any

from sim_plant.emulators.generic_mqtt import GenericInverter, GenericMeter
from sim_plant.emulators.home_assistant import BatteryEntities, MeterEntities
from sim_plant.emulators.http_device import HttpDevice, HttpInverterDevice
from sim_plant.emulators.modbus_catalogue import MODBUS_INVERTERS as MODBUS_INVERTERS
from sim_plant.emulators.modbus_catalogue import MODBUS_METERS as MODBUS_METERS
from sim_plant.emulators.mqtt_device import PeriodicDevice
from sim_plant.emulators.p1_meters import BelgianMeter, DutchMeter, SwedishMeter, TelegramMeter
from sim_plant.emulators.vendors.ams import AmsReader
from sim_plant.emulators.vendors.dsmr import DsmrReader
from sim_plant.emulators.vendors.homewizard import HomeWizardV1, HomeWizardV2
from sim_plant.emulators.vendors.sessy import Sessy
from sim_plant.emulators.vendors.shelly import Shelly3Em, ShellyPro3Em
from sim_plant.emulators.vendors.shelly_rpc import (
    ShellyThreeClamps,
    ShellyThreePhase,
    ShellyTwoClamps,
)
from sim_plant.emulators.vendors.sonnen import Sonnen
from sim_plant.emulators.vendors.tasmota import Tasmota
from sim_plant.emulators.vendors.victron_mqtt import VictronMqtt
from sim_plant.emulators.vendors.zendure import Zendure
from sim_plant.emulators.vendors.zigbee2mqtt import Zigbee2Mqtt

MQTT_INVERTERS: dict[str, Callable[..., VictronMqtt | GenericInverter]] = {
    "victron-gx": VictronMqtt,
    "mqtt": GenericInverter,
}

HTTP_INVERTERS: dict[str, Callable[..., HttpInverterDevice]] = {
    "sessy": Sessy,
    "sonnen": Sonnen,
    "zendure": Zendure,
}

INVERTERS_BY_TRANSPORT: dict[str, Mapping[str, Callable[..., Any]]] = {
    **dict.fromkeys(("tcp", "rtu", "rtu-over-tcp"), MODBUS_INVERTERS),
    "mqtt": MQTT_INVERTERS,
    "http": HTTP_INVERTERS,
    "home-assistant": {"home-assistant": BatteryEntities},
}

MQTT_METERS: dict[str, Callable[..., PeriodicDevice]] = {
    "shelly-3em": Shelly3Em,
    "shelly-pro-3em": ShellyPro3Em,
    "tasmota": Tasmota,
    "dsmr-reader": DsmrReader,
    "zigbee2mqtt": Zigbee2Mqtt,
    "ams-reader": AmsReader,
    "mqtt": GenericMeter,
}

P1_METERS: dict[str, Callable[..., TelegramMeter]] = {
    "p1-belgium": BelgianMeter,
    "p1-netherlands": DutchMeter,
    "p1-nordic": SwedishMeter,
}

HTTP_METERS: dict[str, Callable[..., HttpDevice]] = {
    "shelly-pro-3em-http": ShellyThreePhase,
    "shelly-pro-3em-mono-http": ShellyThreeClamps,
    "shelly-pro-em-http": ShellyTwoClamps,
    "homewizard-p1": HomeWizardV1,
    "homewizard-p1-v2": HomeWizardV2,
}

METERS_BY_TRANSPORT: dict[str, Mapping[str, Callable[..., Any]]] = {
    **dict.fromkeys(("tcp", "rtu", "rtu-over-tcp"), MODBUS_METERS),
    "mqtt": MQTT_METERS,
    "p1": P1_METERS,
    "http": HTTP_METERS,
    "home-assistant": {"home-assistant": MeterEntities},
}
