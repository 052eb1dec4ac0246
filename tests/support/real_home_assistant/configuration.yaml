# The plant's battery, as entities of Home Assistant's own MQTT integration.
homeassistant:
  time_zone: UTC
  country: BE
  customize:
    sensor.battery_voltage:
      options: [null] # makes a template's result come as text

http:
  server_host: 127.0.0.1
  server_port: PORT

recorder:

mqtt:
  sensor:
    - name: Grid power
      state_topic: plant/inverter
      value_template: "{{ value_json.grid_w / 1000 }}"
      unit_of_measurement: kW
      device_class: power
    - name: Battery power
      state_topic: plant/inverter
      value_template: "{{ -value_json.battery_w }}"
      unit_of_measurement: W
      device_class: power
      availability_topic: plant/sensors
    - name: Battery level
      state_topic: plant/inverter
      value_template: "{{ value_json.soc_percent | round }}"
      unit_of_measurement: "%"
      availability_topic: plant/sensors
    - name: Battery voltage
      state_topic: plant/inverter
      value_template: "51.2"
      force_update: true
      availability_topic: plant/sensors
    - name: Current L1
      state_topic: plant/inverter
      value_template: "{{ (value_json.grid_w / 230) | abs }}"
      unit_of_measurement: A
  select:
    - name: Battery mode
      options: [Self-use, Manual]
      command_topic: plant/mode/set
      state_topic: plant/mode
      availability_topic: plant/controls
  number:
    - name: Battery set point
      min: -4
      max: 4
      step: 0.001
      unit_of_measurement: kW
      command_topic: plant/power/set
      availability_topic: plant/controls

script:
  run_battery:
    sequence:
      - action: mqtt.publish
        data: { topic: plant/power/set, payload: "{{ watts / 1000 }}" }
