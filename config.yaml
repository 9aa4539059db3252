# The Home Assistant app; see docs/app.md. The Supervisor takes any file of this name for one.
name: heatflock
slug: heatflock
version: "0.1.0"
description: Heats and cools your home when power is cheap, without anyone getting cold
stage: experimental
arch: [aarch64, amd64]
services: ["mqtt:want"]
map:
  - {type: addon_config, read_only: false}
# A stop waits for the thermostats to take their own setpoints back.
timeout: 30
ingress: true
panel_icon: mdi:heat-pump
panel_admin: false
options:
  steer: false
  controls: true
  emitter: floor
  hygiene: watch
  rates: []
schema:
  steer: bool
  controls: bool
  emitter: list(floor|radiator|air|direct|none)
  # Unlike str, a match also takes a bare number.
  normal: &degrees match(^\d+([.,]\d+)? ?°?[CFcf]?$)?
  comfort_min: *degrees
  comfort_max: *degrees
  price: &money match(.*\d)?
  rates: [str]
  currency: str?
  zone: str?
  fee: float(0,3)?
  vat: float(0,100)?
  export_price: *money
  tank: *degrees
  hygiene: list(watch|run)
  heater: list(element|heat_pump)?
  cooling: *degrees
  cooling_min: *degrees
  cooling_max: *degrees
  place: str?
  thermostat: str?
  meter: str?
  rated_kw: float?
  config_file: str?
  mqtt_host: str?
  mqtt_port: port?
  mqtt_username: str?
  mqtt_password: password?
