from .online_network import OnlineNetwork  # SHIM

save = OnlineNetwork.save  # SHIM
restore = OnlineNetwork.restore  # SHIM
