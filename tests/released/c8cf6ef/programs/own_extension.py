# mine.py
import lotsizing
from lotsizing import *
from mpisppy.extensions.extension import Extension
from mpisppy.utils import cfg_vanilla

from mpisppy_lotsizing.hedging.collective import switch_average


class Watch(Extension):
    def miditer(self):
        print("mean setups", switch_average(self.opt).sum())


def hub_and_spoke_dict_callback(hub, spokes, cfg):
    lotsizing.hub_and_spoke_dict_callback(hub, spokes, cfg)
    cfg_vanilla.extension_adder(hub, Watch)
