"""Every emulated device by name. Call an entry as `factory(plant, speed=1.0)`."""

from collections.abc import Callable

from sim_plant.emulators.generic_mqtt import GenericInverter, GenericMeter
from sim_plant.emulators.modbus_catalogue import MODBUS_INVERTERS as MODBUS_INVERTERS
from sim_plant.emulators.modbus_catalogue import MODBUS_METERS as MODBUS_METERS
from sim_plant.emulators.mqtt_device import PeriodicDevice
from sim_plant.emulators.vendors.dsmr import DsmrReader
from sim_plant.emulators.vendors.shelly import Shelly3Em, ShellyPro3Em
from sim_plant.emulators.vendors.tasmota import Tasmota
from sim_plant.emulators.vendors.victron_mqtt import VictronMqtt
from sim_plant.emulators.vendors.zigbee2mqtt import Zigbee2Mqtt

MQTT_INVERTERS: dict[str, Callable[..., VictronMqtt | GenericInverter]] = {
    "victron-gx": VictronMqtt,
    "mqtt": GenericInverter,
}

MQTT_METERS: dict[str, Callable[..., PeriodicDevice]] = {
    "shelly-3em": Shelly3Em,
    "shelly-pro-3em": ShellyPro3Em,
    "tasmota": Tasmota,
    "dsmr-reader": DsmrReader,
    "zigbee2mqtt": Zigbee2Mqtt,
    "mqtt": GenericMeter,
}
