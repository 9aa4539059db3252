apiVersion: 1
datasources:
  - name: heatflock
    uid: heatflock
    type: influxdb
    access: proxy
    url: $INFLUX_URL
    database: heatflock
    jsonData:
      dbName: heatflock
      httpMode: GET
      timeInterval: 15m
      # For InfluxDB 2 or 3, add these three lines:
      # httpHeaderName1: Authorization
    # secureJsonData:
    #   httpHeaderValue1: Token $INFLUX_TOKEN
