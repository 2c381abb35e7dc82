apiVersion: 1
datasources:
  - name: Linewatch
    uid: linewatch
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    isDefault: true
    jsonData:
      dbName: linewatch
      httpMode: POST # a choice of many sensors does not fit a URL
      httpHeaderName1: Authorization
      timeInterval: 1s
    secureJsonData:
      httpHeaderValue1: Token $INFLUXDB_TOKEN
