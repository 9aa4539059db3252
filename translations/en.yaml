# The words of the Home Assistant app's form.
configuration:
  steer:
    name: Steer
    description: While this is off, heatflock only shows what it would do.
  controls:
    name: Controls on the page
    description: Whoever can open the page can book, set the band and opt out.
  emitter:
    name: Kind of heating
    description: Floors, radiators, air-to-air or direct electric heating. Choose none for a water heater alone.
  normal:
    name: Usual temperature
    description: Where you would set the thermostat, such as 20.5 or 69F. It is required, except for a water heater alone.
  comfort_min:
    name: Coolest room
    description: The room is kept at least this warm.
  comfort_max:
    name: Warmest room
    description: The room is heated no further than this. A wider band saves more.
  price:
    name: Fixed tariff's usual price
    description: For a kWh with all taxes, such as 0.27. Give either this or a bidding zone.
  rates:
    name: Fixed tariff's other prices
    description: Each is a window and its price, such as "00:30-07:30 0.09". A later one wins.
  currency:
    name: Currency
    description: Such as EUR, GBP or USD.
  zone:
    name: Market's bidding zone
    description: Such as BE, NL or DE-LU. Type none if the blueprint sends the prices of a sensor.
  fee:
    name: Market tariff's fees
    description: Fees and taxes on a kWh, before VAT. Give 0 if the prices include them.
  vat:
    name: Market tariff's VAT
    description: In percent.
  export_price:
    name: Export price
    description: What an exported kWh earns.
  tank:
    name: Hot water's usual temperature
    description: The tank's own setpoint. Without it, hot water is left alone.
  hygiene:
    name: Weekly cycle against legionella
    description: Choose watch if the unit heats its tank to 60 °C every week, and run if heatflock shall.
  heater:
    name: Kind of water heater
    description: Only for a water heater alone. It is taken to have an element.
  cooling:
    name: Usual temperature for cooling
    description: Where you would set the thermostat to cool. Without it, cooling is left alone.
  cooling_min:
    name: Coolest room while cooling
    description: The room is cooled no further than this.
  cooling_max:
    name: Warmest room while cooling
    description: The room is kept at least this cool.
  place:
    name: Place for the forecast
    description: Latitude and longitude, such as 50.85, 4.35. They are sent to Open-Meteo.
  thermostat:
    name: Thermostat on MQTT
    description: A preset and its topic, such as zigbee2mqtt:zigbee2mqtt/Hall. Leave it empty if you use the blueprint.
  meter:
    name: Power meter on MQTT
    description: A preset and its topic, such as shelly:heatpump, or none.
  rated_kw:
    name: Power while running
    description: What the unit draws while it runs, in kW. It is needed without a meter.
  config_file:
    name: Own configuration file
    description: A file in this app's folder, such as heatflock.toml. It replaces all above but the first two switches.
  mqtt_host:
    name: Other broker's address
    description: Leave it empty to use the Mosquitto app.
  mqtt_port:
    name: Other broker's port
    description: It is 1883 unless you give another.
  mqtt_username:
    name: Other broker's user
    description: Leave it empty if the broker asks for none.
  mqtt_password:
    name: Other broker's password
    description: That user's password.
