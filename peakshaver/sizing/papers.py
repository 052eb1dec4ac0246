"""The papers' studies, as the flags of `peakshaver size` that make them."""

_BUILDING = {
    "strategy": ["arbitrage-e7,arbitrage-e5,arbitrage-e0"],
    "tariff": ["georgakarakos"],
    "forecast": "perfect",
    "efficiency": [0.96, 0.97, 0.97, 0.96],
    "min_soc": 0.1,
    "load_margin_w": 5000.0,
    "cost_per_kwh": "390",
    "cost_per_kw": 170.0,
    "fixed_cost": 0.0,
    "maintenance_per_year": 100.0,
    "cycle_life": "4500",
    "converter_life_years": 10.0,
    "inflation": 0.02,
}

STUDIES: dict[str, dict[str, object]] = {
    # The paper names six of its seven capacities, and the powers of the first and the last.
    "jankowiak": {
        "batteries": "2:1,3.5:1.75,5:2.5,8:4,10:5,12:8,15:11",
        "strategy": ["self-consumption,reference-soc,forecast-soc"],
        "tariff": ["jankowiak-incentive,jankowiak-flat"],
        "baseline_tariff": "jankowiak-flat",
        "efficiency": "paper",
        "cost_per_kwh": "150",
        "fixed_cost": 0.0,
    },
    "georgakarakos": {
        **_BUILDING,
        "batteries": "120:40:60,240:80:60",
        "years": "10,20",
        "show": "cost",
    },
    "georgakarakos-sizes": {  # Table 7
        **_BUILDING,
        "batteries": "40:15:20,60:20:30,80:25:35,100:35:45,120:40:55,"
        + ",".join(f"{kwh}:45:65" for kwh in range(140, 221, 20)),
        "show": "energy",
    },
    "parra": {
        "community": True,
        "search": True,
        "strategy": ["load-shift"],
        "tariff": ["economy-7"],
        "forecast": "perfect",
        "chemistry": "lead-acid,lithium-ion",
        "battery_model": "circuit",
        "cost_per_kwh": "120,250",
        "fixed_cost": 0.0,
        "discount_rate": 0.1,
        "best_by": "lcoes",
        "show": "life",
    },
}
