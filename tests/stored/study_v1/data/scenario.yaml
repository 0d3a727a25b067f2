snr_db: 15
slots: 50
# In 01_mine: load = 1.2
