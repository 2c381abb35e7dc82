apiVersion: 1
providers:
  - name: Linewatch
    folder: Linewatch
    type: file
    options:
      path: /etc/linewatch/dashboards
