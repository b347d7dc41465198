from karez.farm.weather import HoldSettings as HoldSettings
