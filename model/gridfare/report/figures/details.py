"""What hovering over a bus or a line tells."""

from gridfare.analysis import Reader, bus_prices, line_use
from gridfare.analysis.price_parts import COMPONENTS
from gridfare.report.wording import beside, duration, label, number, step


def bus_details(reader: Reader) -> list[str]:
    unit, is_long = f"{reader.money}/kWh", reader.hours.size > 1
    fixed = dict(zip(reader.values("area"), reader.values("fixed_price"), strict=True))
    buses = bus_prices(reader).to_dataframe()
    texts = []
    for bus, row in zip(buses.index, buses.to_dict("records"), strict=True):
        price, area = row["mean_price"], row["area"]
        parts = (f"{name} {beside(row[f'{name}_part'], price)}" for name in COMPONENTS)
        lines = [
            f"Bus {label(bus)}",
            f"{'Mean nodal' if is_long else 'Nodal'} price: {number(price)} {unit}",
            f"Of which {', '.join(parts)}",
        ]
        if is_long:
            lines.append(f"From {number(row['lowest_price'])} to {number(row['highest_price'])}")
        if area:
            lines.append(f"Fixed price of area {label(area)}: {number(fixed[area])} {unit}")
        texts.append("\n".join(lines))
    return texts


def line_details(reader: Reader) -> list[str]:
    use, money = line_use(reader).to_dataframe(), reader.money
    texts = []
    for line, row in zip(use.index, use.to_dict("records"), strict=True):
        lines = [f"Line {label(line)}", f"From {label(row['from_bus'])} to {label(row['to_bus'])}"]
        if row["expansion"] > 0:
            lines.append(
                f"Expanded {step(row['expansion'])} for {number(row['line_cost'])} {money}"
            )
        if row["peak_loading"] > 0:
            lines.append(f"Peak loading: {row['peak_loading']:.0%}")
        if row["hours_at_limit"] > 0:
            lines.append(f"At its limit for {duration(row['hours_at_limit'])} h")
            lines.append(f"Congestion rent: {number(row['congestion_rent'])} {money}")
        lines.append(f"Losses: {number(row['energy_lost'], 3)} kWh")
        texts.append("\n".join(lines))
    return texts
