"""Prior laws on θ, and the maps between θ and what it stands for."""
