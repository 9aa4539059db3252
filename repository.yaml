name: heatflock
